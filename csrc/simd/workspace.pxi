# Memory for arrays of `vec`, taken before a solver starts and given back with it.
# Needs: simd/arrays.pxi.

cdef extern from *:
    """
    #ifdef DK_CHECKED
    #define CHECKED 1  /* Arrays are then exactly as long as asked, so that AddressSanitizer sees past their ends. */
    #else
    #define CHECKED 0
    #endif
    """
    const bint CHECKED

cdef enum:
    PIECES = 48
    CLASSES = 8
    SMALLEST_KEPT = 1 << 14

# Fresh pages cost a control problem more than its arithmetic does, so pieces of 16 kB to 2 MB are rounded up to a
# power of two, and kept for the next solver while they come to under 32 MB. Each spare starts with the address of
# the next of its class. The GIL guards them.
cdef void* spares[CLASSES]
cdef size_t spare_room = 1 << 25


cdef class Workspace:
    cdef void* pieces[PIECES]
    cdef int classes[PIECES]
    cdef int taken

    def __dealloc__(self):
        global spare_room
        cdef int i, kind
        for i in range(self.taken):
            kind = self.classes[i]
            if kind == CLASSES or <size_t>SMALLEST_KEPT << kind > spare_room:
                free(self.pieces[i])
            else:
                (<void**>self.pieces[i])[0], spares[kind] = spares[kind], self.pieces[i]
                spare_room -= <size_t>SMALLEST_KEPT << kind

    cdef vec* reserve(self, size_t count) except NULL:
        """An array that starts on a cache line, and may hold anything."""
        global spare_room
        cdef size_t size = count * sizeof(vec) + (count == 0 if CHECKED else 64)
        cdef int kind = CLASSES if CHECKED or size < SMALLEST_KEPT else 0
        cdef void* piece = NULL
        while kind < CLASSES and <size_t>SMALLEST_KEPT << kind < size:
            kind += 1
        if self.taken < PIECES and kind < CLASSES and spares[kind] != NULL:
            piece, spares[kind] = spares[kind], (<void**>spares[kind])[0]
            spare_room += <size_t>SMALLEST_KEPT << kind
        elif self.taken < PIECES:
            piece = malloc(size if kind == CLASSES else <size_t>SMALLEST_KEPT << kind)
        if piece == NULL:
            raise MemoryError
        self.pieces[self.taken], self.classes[self.taken] = piece, kind
        self.taken += 1
        return <vec*>(<size_t>piece if CHECKED else (<size_t>piece + 63) & ~<size_t>63)

    cdef vec* take(self, size_t count) except NULL:
        """An array of zeros."""
        cdef vec* array = self.reserve(count)
        fill(array, 0, count)
        return array
