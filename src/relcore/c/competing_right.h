/* Two competing modes and a clock: what the public functions and their tables share. */
#ifndef RELCORE_COMPETING_RIGHT_H
#define RELCORE_COMPETING_RIGHT_H

/* f11, f12, f22 and the probability at one point, by quadrature. */
void relcore_competing_right_all(int dist, int competing_dist, double delta, double ratio, double z_right, double f[4]);

#endif
