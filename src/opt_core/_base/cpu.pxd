from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t


# Documented in simd/simd.h.
cdef extern from "simd.h" nogil:
    enum:
        FEW_DIMENSIONS "OC_FEW_DIMENSIONS"
        FAN "OC_FAN"
        SQEUCLIDEAN "OC_SQEUCLIDEAN"
        PANEL_COLUMNS "OC_PANEL_COLUMNS"
        PATCH_ROWS "OC_PATCH_ROWS"
        LINES "OC_LINES"
        BLOCK_ROWS "OC_BLOCK_ROWS"
        BLOCK_SPACE "OC_BLOCK_SPACE"

    const double NEAR_SHARE "OC_NEAR"
    double box_rounding "OC_BOX_ROUNDING" (ptrdiff_t dim)

    ctypedef struct PointSets "oc_points":
        int metric
        double scale
        ptrdiff_t dim
        ptrdiff_t n
        const double* x
        const double* y
        const double* centre
        const double* x_norms
        const double* y_norms

    ctypedef struct Priced "oc_priced":
        ptrdiff_t n
        const double* cost
        const double* capacity
        const double* g
        double f

    ctypedef struct Law "oc_law":
        double inverse_epsilon
        double unlimited
        double row_mass
        double copies
        const double* column_mass
        int clip

    ctypedef struct Sampling "oc_sampling":
        double rate
        double uniform
        const double* column_rate
        const double* column_uniform
        int32_t* drawn

    ctypedef struct Slice "oc_slice":
        double below
        double within
        double least
        double greatest
        ptrdiff_t count

    ctypedef struct Kernels "oc_kernels":
        const char* name
        void (*distances)(const PointSets*, ptrdiff_t, ptrdiff_t, ptrdiff_t, double*) noexcept nogil
        void (*distance_block)(
            const PointSets*, ptrdiff_t, const int64_t*, ptrdiff_t, ptrdiff_t, double*, ptrdiff_t,
            double*
        ) noexcept nogil
        void (*paired_distances)(
            const PointSets*, ptrdiff_t, const int64_t*, const int64_t*, double*
        ) noexcept nogil
        double (*squared_gap)(ptrdiff_t, const double*, const double*) noexcept nogil
        double (*extent)(ptrdiff_t, const double*) noexcept nogil
        int (*direction)(ptrdiff_t, const double*, double*) noexcept nogil
        void (*bound_boxes)(
            const PointSets*, ptrdiff_t, const double*, const double*, double*, double*
        ) noexcept nogil
        double (*dot)(ptrdiff_t, const double*, const double*) noexcept nogil
        void (*times)(ptrdiff_t, double, const double*, double*) noexcept nogil
        int (*survey)(ptrdiff_t, const double*, const double*, double*, double*) noexcept nogil
        void (*weigh)(const Priced*, const Law*, double*, double*, double*) noexcept nogil
        void (*reweigh)(ptrdiff_t, const double*, const double*, double, double*) noexcept nogil
        ptrdiff_t (*spread)(
            ptrdiff_t, const double*, const double*, double, double*, double*, const Sampling*,
            const double*, double*
        ) noexcept nogil
        void (*carry)(const Priced*, const Law*, double*) noexcept nogil
        void (*exponents)(const Priced*, double, double*) noexcept nogil
        double (*clip_logs)(
            ptrdiff_t, double*, double, const double*, const double*
        ) noexcept nogil
        double (*exps)(ptrdiff_t, const double*, double, double*) noexcept nogil
        void (*add_times)(ptrdiff_t, double, const double*, double*) noexcept nogil
        void (*tally)(
            const Priced*, const double*, double, const double*, double*, double*
        ) noexcept nogil
        double (*least)(const Priced*, double*) noexcept nogil
        ptrdiff_t (*best)(
            ptrdiff_t, const double*, const double*, const double*, double*
        ) noexcept nogil
        ptrdiff_t (*cheap)(const Priced*, double, const double*, int32_t*, double*) noexcept nogil
        ptrdiff_t (*misplaced)(
            const Priced*, double, double, double, const double*, double, double*, int32_t*,
            double*
        ) noexcept nogil
        void (*slice)(const Priced*, double, double, double, int32_t*, Slice*) noexcept nogil
        ptrdiff_t (*not_closed)(ptrdiff_t, const double*, int32_t*) noexcept nogil


cdef const Kernels* kernels() noexcept nogil
