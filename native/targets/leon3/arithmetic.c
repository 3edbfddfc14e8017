/* The compiler's integer helpers. The packaged libgcc is for later processors than LEON3; a flight
 * toolchain brings its own. */
#include <stdint.h>

int __clzsi2(uint32_t value) {
    int zeros = 0;
#pragma GCC unroll 5
    for (int span = 16; span; span /= 2) {
        if (value < 1u << (32 - span)) {
            zeros += span;
            value <<= span;
        }
    }
    return zeros;
}

uint64_t __udivdi3(uint64_t dividend, uint64_t divisor) {
    if (!((dividend | divisor) >> 32)) {
        return (uint32_t)dividend / (uint32_t)divisor;
    }
    uint64_t quotient = 0, bit = 1;
    for (; divisor < dividend && !(divisor >> 63); bit <<= 1) {
        divisor <<= 1;
    }
    for (; bit; bit >>= 1, divisor >>= 1) {
        if (dividend >= divisor) {
            dividend -= divisor;
            quotient |= bit;
        }
    }
    return quotient;
}

uint64_t __umoddi3(uint64_t dividend, uint64_t divisor) {
    return dividend - __udivdi3(dividend, divisor) * divisor;
}

static uint64_t magnitude(int64_t value) {
    return value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
}

int64_t __divdi3(int64_t dividend, int64_t divisor) {
    const uint64_t quotient = __udivdi3(magnitude(dividend), magnitude(divisor));
    return (int64_t)((dividend < 0) != (divisor < 0) ? 0 - quotient : quotient);
}

int64_t __moddi3(int64_t dividend, int64_t divisor) {
    return dividend - __divdi3(dividend, divisor) * divisor;
}

/* gcc calls this for a shift in code that it takes to be rarely run. */
uint64_t __ashldi3(uint64_t value, int places) {
    while (places-- > 0) {
        value += value;
    }
    return value;
}
