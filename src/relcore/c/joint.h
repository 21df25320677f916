/* The sum of several log-likelihoods, each of whose parameters is a function of one shared vector. */
#ifndef RELCORE_JOINT_H
#define RELCORE_JOINT_H

#include "newton.h"

/* A derivative of a part's parameter i that is not always 0: in shared parameter j, and also in k <= j unless k is -1.
 */
typedef struct {
    int32_t i, j, k;
} relcore_dependence;
_Static_assert(sizeof(relcore_dependence) == 3 * sizeof(int32_t), "_joint.pyx passes each as a row of three integers");

typedef struct {
    const relcore_likelihood *likelihood;
    const relcore_tape *tape; /* from the shared parameters to the part's own, and then to each of `dependences` */
    const relcore_dependence *dependences;
    size_t n_dependences;
    int is_logged; /* of a failure mode: whether its numbers are the logs of lives */
} relcore_part;

typedef struct {
    relcore_likelihood base;
    const relcore_part *parts;
    size_t n_parts;
    int are_modes; /* the parts are censored likelihoods of the same units; otherwise their data are drawn apart */
} relcore_joint;

/* Fill in `base`, once the rest is set. */
void relcore_joint_init(relcore_joint *self);

#endif
