#include "grouped_ageing.h"

#include <string.h>

#include "dispatch.h"

/* Fill the sums. What the second derivatives take from each reading alone goes straight to `totals`. */
static inline void sum_readings(const relcore_path *path, const relcore_rate_nodes *nodes, double *totals) {
    const relcore_path_ageing *ageing = path->ageing;
    int m = ageing->n_parameters;
    memset(ageing->sums, 0, m * sizeof *ageing->sums);
    for (size_t first = 0, n; first < path->n; first += n) {
        n = shape_in_lanes(path, first, nodes->rate);
        const double *h = relcore_tape_output(path->shape, path->work, 0);
        const double *g = relcore_tape_output(path->shape, path->work, 1);
        const double *c = relcore_tape_output(path->shape, path->work, 2);
        for (size_t i = first; i < first + n; i++, h += LANES, g += LANES, c += LANES) {
            double w = path->weights[i], y = path->responses[i], rg[LANES], hg[LANES], score[LANES], bend[LANES];
            EACH_LANE {
                double r = y - nodes->size[k] * h[k], misfit = w * (r * nodes->pull[k] - h[k] * nodes->drag[k]);
                rg[k] = w * r * g[k];
                hg[k] = w * h[k] * g[k];
                score[k] = misfit * g[k];
                bend[k] = misfit * c[k] - w * g[k] * g[k] * nodes->square[k];
            }
            double all_score = total_of(score), all_bend = total_of(bend);
            const double *slopes = ageing->outputs + ageing->of_reading[i] * outputs_per_moment(m) + 1;
            const double *curvature = slopes + m;
            for (int j = 0; j < m; j++) {
                relcore_ages_sums *sums = ageing->sums + j;
                double slope = slopes[j], *row = totals + j * ageing_width(m) + AGEING_OTHERS;
                EACH_LANE {
                    sums->rg[k] += slope * rg[k];
                    sums->hg[k] += slope * hg[k];
                    sums->bend[k] += slope * bend[k];
                }
                for (int l = 0; l <= j; l++) row[l] += slope * slopes[l] * all_bend + *curvature++ * all_score;
            }
        }
    }
}

static inline void add_nodes(const relcore_path *path, const relcore_rate_nodes *nodes, double *totals) {
    int m = path->ageing->n_parameters;
    sum_readings(path, nodes, totals);
    for (int j = 0; j < m; j++) {
        const relcore_ages_sums *own = path->ageing->sums + j;
        double *row = totals + j * ageing_width(m), part[LANES];
        EACH_LANE part[k] = own->rg[k] * nodes->pull[k] - own->hg[k] * nodes->drag[k];
        row[AGEING_SLOPE] += total_of(part);
        for (int i = 0; i < RELCORE_GROUP_MOMENTS; i++) {
            EACH_LANE {
                part[k] = own->rg[k] * nodes->across[i][0][k] - own->hg[k] * nodes->across[i][1][k] +
                          own->bend[k] * nodes->on_rate[i][k];
            }
            row[AGEING_MOMENTS + i] += total_of(part);
        }
        for (int l = 0; l <= j; l++) {
            const relcore_ages_sums *other = path->ageing->sums + l;
            EACH_LANE {
                part[k] = own->rg[k] * (other->rg[k] * nodes->products[0][k] - other->hg[k] * nodes->products[1][k]) -
                          own->hg[k] * (other->rg[k] * nodes->products[1][k] - other->hg[k] * nodes->products[2][k]);
            }
            row[AGEING_OTHERS + l] += total_of(part);
        }
    }
}

RELCORE_DISPATCH(relcore_ages_add, add_nodes,
                 (const relcore_path *path, const relcore_rate_nodes *nodes, double *totals), (path, nodes, totals))

void relcore_ages_finish(const relcore_path_ageing *ageing, double mass, const relcore_group_term *term) {
    size_t width = ageing_width(ageing->n_parameters);
    for (int j = 0; j < ageing->n_parameters; j++) {
        double *row = ageing->totals + j * width;
        for (size_t i = 0; i < width; i++) row[i] /= mass;
        for (int i = 0; i < RELCORE_GROUP_MOMENTS; i++)
            row[AGEING_MOMENTS + i] -= row[AGEING_SLOPE] * term->gradient[i];
        for (int l = 0; l <= j; l++)
            row[AGEING_OTHERS + l] -= row[AGEING_SLOPE] * ageing->totals[l * width + AGEING_SLOPE];
    }
}
