from .._base.cpu cimport PointSets


cdef int describe_points(PointSets* sets, object points) except -1
