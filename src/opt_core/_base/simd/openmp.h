/* OpenMP's few calls that we need, with a serial stand-in for builds without it. */
#ifndef OC_OPENMP_H
#define OC_OPENMP_H
#ifdef _OPENMP
#include <omp.h>
#define OC_OPENMP _OPENMP
#define oc_max_threads() omp_get_max_threads()
#define oc_cores() omp_get_num_procs()
#define oc_runtime_address() ((size_t)&omp_get_max_threads)
#else
#define OC_OPENMP 0
#define oc_max_threads() 1
#define oc_cores() 1
#define oc_runtime_address() ((size_t)0)
#endif
#endif
