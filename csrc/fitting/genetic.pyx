"""The genetic algorithm's operators. A population is a matrix in the unit cube, sorted from best to worst."""

from libc.math cimport floor
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """The next number in [0, 1) from Steele, Lea and Flood's SplitMix64."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return ((z ^ (z >> 31)) >> 11) / 9007199254740992.0


cdef inline Py_ssize_t below(uint64_t* state, double count) noexcept nogil:
    return <Py_ssize_t>(uniform(state) * count)


cdef inline double arc(double difference) noexcept nogil:
    """A difference the shorter way round a circle of length 1."""
    return difference - floor(difference + 0.5)


def breed(
    const double[:, ::1] population,
    double[:, ::1] children,
    const unsigned char[::1] circular,
    uint64_t seed,
    double crossover,
    double mutation,
):
    """Fill in the children, whose parents are the best `crossover` of the population.

    A child steps from its parent towards a mate among the best tenth, and along the difference of two other
    members. Unlike swapping genes, that follows the narrow ridges along which a model's parameters trade off.
    A share `mutation` of the children then have one gene drawn afresh. A `circular` gene wraps from 1 to 0.
    """
    cdef Py_ssize_t size = population.shape[0], genes = population.shape[1], child, gene
    cdef const double* parent
    cdef const double* mate
    cdef Py_ssize_t one, other
    cdef double weight, value
    with nogil:
        for child in range(children.shape[0]):
            parent = &population[below(&seed, crossover * size), 0]
            mate = &population[below(&seed, 0.1 * size), 0]
            one = below(&seed, size)
            other = (one + 1 + below(&seed, size - 1)) % size
            weight = 0.5 + uniform(&seed)
            for gene in range(genes):
                if circular[gene]:
                    value = arc(mate[gene] - parent[gene]) + arc(population[one, gene] - population[other, gene])
                    value = parent[gene] + weight * value
                    value -= floor(value)
                else:
                    value = mate[gene] - parent[gene] + population[one, gene] - population[other, gene]
                    value = parent[gene] + weight * value
                    if not 0 <= value <= 1:
                        value = (parent[gene] + (value > 1)) / 2
                children[child, gene] = value
            if uniform(&seed) < mutation:
                gene = below(&seed, genes)
                children[child, gene] = uniform(&seed)


def replace_worst(
    double[:, ::1] population,
    double[::1] losses,
    const double[:, ::1] children,
    const double[::1] child_losses,
    const Py_ssize_t[::1] ranking,
):
    """Keep the best of the population and the children, in order. `ranking` sorts the children."""
    cdef Py_ssize_t size = population.shape[0], width = population.shape[1] * sizeof(double)
    cdef Py_ssize_t old = 0, new = 0, place
    with nogil:
        while old + new < size:
            if new < ranking.shape[0] and child_losses[ranking[new]] <= losses[old]:
                new += 1
            else:
                old += 1
        # Merging from the worst survivor upwards overwrites only rows that have moved or died.
        while new:
            place = old + new - 1
            if old and losses[old - 1] >= child_losses[ranking[new - 1]]:
                old -= 1
                losses[place] = losses[old]
                memcpy(&population[place, 0], &population[old, 0], width)
            else:
                new -= 1
                losses[place] = child_losses[ranking[new]]
                memcpy(&population[place, 0], &children[ranking[new], 0], width)
