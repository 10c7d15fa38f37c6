# The functions of functions.h that code compiled at run time calls. Each puts its result in its first argument.

cdef extern from *:
    """
    #define CALLED(ONE, TWO) ONE(cos) ONE(exp) ONE(expm1) ONE(floor) ONE(log) ONE(log1p) ONE(sin) ONE(tanh) \
        TWO(mod) TWO(pow)

    #define OF_ONE(name) static void name##_in_place(vec *x) { x[0] = v##name(x[0]); }
    #define OF_TWO(name) static void name##_in_place(vec *x) { x[0] = v##name(x[0], x[1]); }
    CALLED(OF_ONE, OF_TWO)

    #define LISTED(name) {#name, name##_in_place},
    typedef struct { const char *name; void (*address)(vec *); } LibraryEntry;
    static LibraryEntry library[] = {CALLED(LISTED, LISTED)};
    #define LIBRARY_SIZE (sizeof library / sizeof *library)
    """
    ctypedef struct LibraryEntry:
        const char* name
        void* address
    LibraryEntry* library
    enum: LIBRARY_SIZE

LIBRARY = {library[k].name.decode(): <size_t>library[k].address for k in range(LIBRARY_SIZE)}
