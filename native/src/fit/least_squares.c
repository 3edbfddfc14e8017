#include "least_squares.h"

void hyc_eliminate(hyc_system system) {
    for (int pivot = 0; pivot <= HYC_TAPS; pivot++) {
        system[pivot][pivot] = hyc_clamp32(system[pivot][pivot], 1, HYC_MOMENT_LIMIT);
        for (int one = pivot + 1; one <= HYC_TAPS; one++) {
            for (int other = one; other <= HYC_TAPS; other++) {
                const int64_t product = (int64_t)system[pivot][one] * system[pivot][other];
                system[one][other] =
                    hyc_limited_moment(system[one][other] - product / system[pivot][pivot]);
            }
        }
    }
}
