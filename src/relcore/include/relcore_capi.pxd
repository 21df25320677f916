# relcore's kernels for Cython. relcore.h describes each function, and relcore_capi.h how to load them.

cdef extern from "relcore_capi.h":
    enum:
        RELCORE_API_VERSION
        RELCORE_NORMAL
        RELCORE_SEV
        RELCORE_LOGISTIC
        RELCORE_LEV
        RELCORE_NO_MEMORY
        RELCORE_BAD_INPUT

    ctypedef struct relcore_competing_table:
        pass

    ctypedef struct relcore_api:
        void (*lsinf_at)(int dist, double z_right, double z_left, double *f) noexcept nogil
        void (*lsinf)(int dist, size_t n, const double *z_right, const double *z_left,
                      double *f11, double *f12, double *f22) noexcept nogil
        void (*lsinf_right)(int dist, size_t n, const double *z_right,
                            double *f11, double *f12, double *f22) noexcept nogil
        void (*competing_at)(int dist, int competing_dist, double delta, double ratio, double *f) noexcept nogil
        void (*competing)(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                          double *f11, double *f12, double *f22) noexcept nogil
        double (*competing_probability_at)(int dist, int competing_dist, double delta, double ratio) noexcept nogil
        void (*competing_probability)(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                                      double *probability) noexcept nogil
        relcore_competing_table *(*competing_table_new)(int dist, int competing_dist, double ratio,
                                                        double delta_low, double delta_high) noexcept nogil
        void (*competing_table_eval)(const relcore_competing_table *table, size_t n, const double *delta,
                                     double *f11, double *f12, double *f22) noexcept nogil
        void (*competing_table_probability)(const relcore_competing_table *table, size_t n, const double *delta,
                                            double *probability) noexcept nogil
        void (*competing_table_free)(relcore_competing_table *table) noexcept nogil
        int (*poisson_binomial_tails)(size_t n, const double *p, const double *counts, size_t n_k, const double *k,
                                      double *cdf, double *sf) noexcept nogil
        int (*poisson_binomial_log_tails)(size_t n, const double *p, const double *counts, size_t n_k,
                                          const double *k, double *log_cdf, double *log_sf) noexcept nogil
        double (*lsinf_entry)(int n, double *x) noexcept nogil
        double (*competing_entry)(int n, double *x) noexcept nogil
        void (*competing_right_at)(int dist, int competing_dist, double delta, double ratio, double z_right,
                                   double *f) noexcept nogil
        void (*competing_right)(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                                const double *z_right, double *f11, double *f12, double *f22) noexcept nogil
        double (*competing_right_probability_at)(int dist, int competing_dist, double delta, double ratio,
                                                 double z_right) noexcept nogil
        void (*competing_right_probability)(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                                            const double *z_right, double *probability) noexcept nogil

    int relcore_import(relcore_api *api) except -1
