"""Points in a search region: its boxes and the climbs within them, the peaks of a scan, and clusters of neighbours."""

cimport cython
from libc.math cimport expm1, fabs, pow
from libc.string cimport memcpy

import numpy as np


cdef extern from "climb.h":
    ctypedef int (*relcore_heights)(void *, size_t, const double *, const int *, double *) noexcept
    int relcore_climb(relcore_heights, void *, int, int, const double *, const double *, double, int, double *,
                      double *)


cdef double WALL = 1e-12  # by which a coordinate may pass the top of its box
cdef double BASELINE = 1e-7  # a first coordinate below it is the baseline's
cdef int MOST_STEPS = 30


cdef void along_axis(const double *axis, Py_ssize_t n, const double *u, Py_ssize_t stride, double *out) noexcept nogil:
    """low + (high - low) * (expm1(bend u) / expm1(bend))^power, which is exact at both ends."""
    cdef double low = axis[0], high = axis[1], bend = axis[2], power = axis[3], whole = expm1(bend), way
    cdef Py_ssize_t i
    for i in range(n):
        way = u[i * stride] if low < high else 0
        if bend > 1e-9:
            way = expm1(bend * way) / whole
        way = way if power == 1 else way * way if power == 2 else pow(way, power)
        out[i] = low * (1 - way) + high * way


def on_axis(const double[::1] u, double low, double high, double bend, double power):
    """The number at each coordinate of one axis."""
    cdef double[4] axis = [low, high, bend, power]
    numbers = np.empty(u.shape[0])
    cdef double[::1] out = numbers
    with nogil:
        along_axis(axis, u.shape[0], &u[0], 1, &out[0])
    return numbers


cdef void repeat_each(Py_ssize_t count, const double *marks, Py_ssize_t times, Py_ssize_t n,
                      double *out) noexcept nogil:
    """Fill n places with each of the marks so many times in a row, over and over."""
    cdef Py_ssize_t i, j, done = count * times
    for i in range(count):
        for j in range(times):
            out[i * times + j] = marks[i]
    while done < n:
        memcpy(out + done, out, min(done, n - done) * sizeof(double))
        done *= 2


@cython.final
cdef class Boxes:
    """Boxes that run from 0 to each row of `highs`, in coordinates, and are repeated for each row of `groups`.

    Each row (low, high, bend, power) of `axes` gives a point a column, and takes the next coordinate if low < high.
    If the groups have columns, they end the point, and the number of the group is the last coordinate.
    """

    cdef const double[:, ::1] axes, highs, groups
    cdef Py_ssize_t dimensions, width, columns
    cdef bint has_baseline
    cdef tuple arguments

    def __cinit__(self, axes, highs, groups, bint has_baseline):
        self.arguments = axes, highs, groups, has_baseline
        self.axes, self.highs, self.groups, self.has_baseline = self.arguments
        self.dimensions = self.highs.shape[1]
        self.width = self.dimensions + (self.groups.shape[1] > 0)
        self.columns = self.axes.shape[0] + self.groups.shape[1]
        cdef Py_ssize_t j, moving = 0
        for j in range(self.axes.shape[0] if self.axes.shape[1] == 4 else 0):
            moving += self.axes[j, 0] < self.axes[j, 1]
        if self.axes.shape[1] != 4 or moving != self.dimensions or not self.groups.shape[0]:
            raise ValueError("There must be one coordinate for each axis that is not a single number, and a group.")

    def __reduce__(self):
        return Boxes, self.arguments

    cdef int require(self, const double[:, :] coordinates) except -1:
        if coordinates.shape[1] != self.width:
            raise ValueError(f"A point of this region has {self.width} coordinates, not {coordinates.shape[1]}.")
        cdef Py_ssize_t i
        for i in range(coordinates.shape[0] if self.width > self.dimensions else 0):
            if not -0.5 < coordinates[i, self.dimensions] < self.groups.shape[0] - 0.5:
                raise ValueError("A point's last coordinate is not the number of a group.")
        return 0

    cdef void place(self, Py_ssize_t n, const double *u, Py_ssize_t stride, Py_ssize_t next_coordinate,
                    double *out) noexcept nogil:
        """Fill the axes' columns of n points."""
        cdef Py_ssize_t j
        for j in range(self.axes.shape[0]):
            along_axis(&self.axes[j, 0], n, u, stride, out + j * n)
            u += next_coordinate if self.axes[j, 0] < self.axes[j, 1] else 0

    cdef void place_in_group(self, double number, Py_ssize_t n, double *point) noexcept nogil:
        """Fill the groups' columns of one of n points."""
        cdef Py_ssize_t j
        for j in range(self.groups.shape[1]):
            point[(self.axes.shape[0] + j) * n] = self.groups[<Py_ssize_t> (number + 0.5), j]

    cdef bint holds(self, Py_ssize_t box, const double *u, Py_ssize_t next_coordinate) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.dimensions):
            if not u[k * next_coordinate] <= self.highs[box, k] + WALL:
                return False
        return True

    def points(self, const double[:, :] coordinates):
        self.require(coordinates)
        cdef Py_ssize_t i, n = coordinates.shape[0]
        points = np.empty((self.columns, n))
        cdef double[:, ::1] out = points
        with nogil:
            self.place(n, &coordinates[0, 0], coordinates.strides[0] // 8, coordinates.strides[1] // 8, &out[0, 0])
            for i in range(n if self.width > self.dimensions else 0):
                self.place_in_group(coordinates[i, self.dimensions], n, &out[0, i])
        return points.T

    def first_holding(self, const double[:, :] coordinates):
        """The number of the first box that holds each point, or -1."""
        self.require(coordinates)
        numbers = np.empty(coordinates.shape[0], dtype=np.intp)
        cdef Py_ssize_t[::1] out = numbers
        cdef Py_ssize_t i, box
        for i in range(coordinates.shape[0]):
            out[i] = -1
            for box in range(self.highs.shape[0]):
                if self.holds(box, &coordinates[i, 0], coordinates.strides[1] // 8):
                    out[i] = box
                    break
        return numbers

    def distinct(self, coordinates):
        """The same points, with one set of coordinates for each group's baseline."""
        coordinates = np.array(coordinates, dtype=np.float64)
        cdef double[:, :] view = coordinates
        self.require(view)
        cdef Py_ssize_t i
        for i in range(view.shape[0]):
            self.settle_baseline(&view[i, 0], view.strides[1] // 8)
        return coordinates

    cdef void settle_baseline(self, double *u, Py_ssize_t next_coordinate) noexcept nogil:
        cdef Py_ssize_t k
        if self.has_baseline and self.dimensions and u[0] < BASELINE:
            for k in range(self.dimensions):
                u[k * next_coordinate] = 0

    def grid(self, Py_ssize_t box, tuple shape):
        """The coordinates and the points of an even grid over a box, with no group. The last axis runs fastest."""
        if not 0 <= box < self.highs.shape[0] or len(shape) != self.dimensions or min(shape, default=1) < 1:
            raise ValueError("A grid needs a box, and some points along each coordinate.")
        cdef Py_ssize_t i, j, k = 0, n = 1, side, times
        for side in shape:
            n *= side
        table = np.empty((self.dimensions + self.axes.shape[0], n))
        cdef double[:, ::1] out = table, marks = np.empty((2, max(shape, default=1)))
        times = n
        for j in range(self.axes.shape[0]):
            side = 1
            if self.axes[j, 0] < self.axes[j, 1]:
                side = shape[k]
                times //= side
                for i in range(side):
                    marks[0, i] = i * (self.highs[box, k] / (side - 1)) if i else 0
                if side > 1:
                    marks[0, side - 1] = self.highs[box, k]
                repeat_each(side, &marks[0, 0], times, n, &out[k, 0])
                k += 1
            along_axis(&self.axes[j, 0], side, &marks[0, 0], 1, &marks[1, 0])
            repeat_each(side, &marks[1, 0], times, n, &out[self.dimensions + j, 0])
        return table[:self.dimensions].T, table[self.dimensions:].T

    def climb(self, function, const double[:, :] starts, double tolerance):
        """The coordinates and heights of the maxima of `function(points)` above `starts`, in each box that holds one.

        See c/climb.h.
        """
        self.require(starts)
        cdef Py_ssize_t i, k, box, n = 0, d = self.dimensions, most = starts.shape[0] * self.highs.shape[0]
        cdef double[::1] work = np.zeros(most * (3 * d + 1))
        cdef double *moving = &work[0]
        cdef double *lows = moving + most * d
        cdef double *highs = lows + most * d
        cdef double *groups = highs + most * d
        for i in range(starts.shape[0]):
            for box in range(self.highs.shape[0]):
                if self.holds(box, &starts[i, 0], starts.strides[1] // 8):
                    for k in range(d):
                        highs[n * d + k] = self.highs[box, k]
                        moving[n * d + k] = min(starts[i, k], self.highs[box, k])
                    groups[n] = starts[i, d] if self.width > d else 0
                    n += 1
        cdef Surface surface = Surface.__new__(Surface)
        surface.boxes, surface.function, surface.groups = self, function, groups
        peaks, heights = np.empty((n, self.width)), np.empty(n)
        cdef double[:, ::1] peak_view = peaks
        cdef double[::1] height_view = heights
        if relcore_climb(heights_at, <void *> surface, n, d, lows, highs, tolerance, MOST_STEPS, moving,
                         &height_view[0]):
            raise MemoryError if surface.failure is None else surface.failure
        for i in range(n):
            for k in range(self.width):
                peak_view[i, k] = moving[i * d + k] if k < d else groups[i]
            self.settle_baseline(&peak_view[i, 0], 1)
        return peaks, heights


@cython.final
@cython.internal
cdef class Surface:
    """The function of a climb, the group of each of its starts, and anything that the function raised."""

    cdef Boxes boxes
    cdef object function, failure
    cdef const double *groups


cdef int heights_at(void *context, size_t n, const double *u, const int *owners, double *heights) noexcept:
    cdef Surface surface = <Surface> context
    cdef double[:, ::1] out
    cdef const double[::1] found
    cdef size_t i
    try:
        out = points = np.empty((surface.boxes.columns, n))
        surface.boxes.place(n, u, surface.boxes.dimensions, 1, &out[0, 0])
        for i in range(n):
            surface.boxes.place_in_group(surface.groups[owners[i]], n, &out[0, i])
        found = surface.function(points.T)
        if <size_t> found.shape[0] != n:
            raise ValueError("The function must give one height for each point.")
        memcpy(heights, &found[0], n * sizeof(double))
    except BaseException as failure:
        surface.failure = failure
        return 1
    return 0


def grid_peaks(const double[::1] heights, tuple shape):
    """The flat indices of the grid's points that no neighbour beats. Of equal neighbours, the last is kept."""
    cdef Py_ssize_t sides[32]
    cdef Py_ssize_t i, k, stride, place, n = 1, d = len(shape), last
    for k in range(min(d, 32)):
        sides[k] = shape[k]
        n *= max(sides[k], 0)
    if not n or n != heights.shape[0] or d > 32:
        raise ValueError("The heights do not fill the grid.")
    last, peaks = sides[d - 1] if d else 1, []
    cdef Py_ssize_t row, column
    for row in range(n // last):
        for column in range(last):  # most points lose along the last axis, where it takes no division to tell
            i, stride = row * last + column, last
            if is_beaten(&heights[i], 1, column, last):
                continue
            for k in range(d - 2, -1, -1):
                place = i // stride % sides[k]
                if is_beaten(&heights[i], stride, place, sides[k]):
                    break
                stride *= sides[k]
            else:
                peaks.append(i)
    return np.array(peaks, dtype=np.intp)


cdef inline bint is_beaten(const double *height, Py_ssize_t stride, Py_ssize_t place, Py_ssize_t side) noexcept nogil:
    return (place + 1 < side and not height[stride] < height[0]) or (place > 0 and height[0] < height[-stride])


def clusters(const double[:, :] units, weights, double reach, double least=-np.inf):
    """(leaders, means, total weights, sizes), heaviest leader first. Each point that weighs more than `least` joins
    the first leader within `reach` in every coordinate, or else leads a cluster of its own."""
    cdef Py_ssize_t i, j, c, rank, count = 0, n = units.shape[0], d = units.shape[1]
    cdef const double[::1] weight = weights
    if weight.shape[0] != n:
        raise ValueError("There must be one weight for each point.")
    cdef const Py_ssize_t[::1] order = np.negative(weights).argsort(kind="stable")
    table = np.zeros((n, 2 * d + 2))
    cdef double[:, ::1] rows = table
    with nogil:
        for rank in range(n):
            i, c, j = order[rank], 0, 0
            if not weight[i] > least:
                break
            while c < count and j < d:
                if fabs(units[i, j] - rows[c, j]) <= reach:
                    j += 1
                else:
                    c, j = c + 1, 0
            for j in range(d):
                if c == count:
                    rows[c, j] = units[i, j]
                rows[c, d + j] += weight[i] * (units[i, j] - rows[c, j])
            rows[c, 2 * d] += weight[i]
            rows[c, 2 * d + 1] += 1
            count += c == count
        for c in range(count):
            for j in range(d):
                rows[c, d + j] = rows[c, j] + (rows[c, d + j] / rows[c, 2 * d] if rows[c, 2 * d] > 0 else 0)
    return table[:count, :d], table[:count, d:2 * d], table[:count, 2 * d], table[:count, 2 * d + 1]
