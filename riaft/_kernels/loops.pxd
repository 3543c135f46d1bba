from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

ctypedef void (*AddCurve)(const float*, const float*, size_t, float, float, float*) noexcept nogil


cdef extern from "loops.h" nogil:
    enum: MAX_COMPONENTS

    void prefetch "PREFETCH_NEAR"(const void* address)

    ctypedef struct Step:
        const uint64_t* rows
        float amount

    ctypedef struct Tally:
        const uint64_t* rows
        double sum
        double weight

    ctypedef struct Segment:
        float start
        float end
        float anchor
        float height
        float slope

    ctypedef struct Streams:
        uint32_t state[4][16]

    ctypedef struct Loops:
        const char* name
        void (*fused_pass)(
            float*, const float*, size_t, const Step*, int, Tally*, int, int
        ) noexcept nogil
        int64_t (*split_range)(
            const uint8_t*, uint8_t, uint8_t, const uint64_t*, uint64_t*, size_t
        ) noexcept nogil
        int64_t (*split_set)(
            const uint8_t*, const uint8_t*, const uint64_t*, uint64_t*, size_t
        ) noexcept nogil
        void (*project)(const float*, const float*, const float*, size_t, double*) noexcept nogil
        void (*add_multiple)(const float*, float, size_t, float*) noexcept nogil
        void (*add_and_project)(
            const float*, float, const float*, float*, const float*, size_t, double*
        ) noexcept nogil
        AddCurve add_survival
        AddCurve add_rmst_share
        void (*probit)(const float*, int, size_t, float*, float*) noexcept nogil
        void (*classify)(
            float*, size_t, int, const float*, const float*, const float*, const float*, Streams*,
            float*, double (*)[3],
        ) noexcept nogil
        void (*add_by_label)(
            const float*, size_t, int, const float*, float*, const float*, float*
        ) noexcept nogil
        int (*redraw_within)(
            float*, float*, const float*, const float*, const float*, float, size_t, Streams*,
            float*,
        ) noexcept nogil
        void (*take_roots)(float*, size_t, float) noexcept nogil
        void (*expand_tails)(
            const float*, const float*, const float*, size_t, float, float, double*
        ) noexcept nogil
        void (*expand_entries)(
            const float*, const float*, const float*, size_t, float, float, float, int,
            const float*, const float*, const float*, double*,
        ) noexcept nogil
        void (*add_segment)(
            const float*, const float*, const float*, size_t, const Segment*, float*
        ) noexcept nogil


cdef const Loops* chosen_loops() except NULL
