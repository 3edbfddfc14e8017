/* Pilots: a few pairs of neighbouring pixels sent in full, from which the ground learns a basis. */
#include "schemes.h"

enum {
    GROWTH_BITS = 8, /* the gap is at least 1/256 of the pixels so far */
    JITTER = 7,      /* up to so many pixels more, so that pairs do not line up in columns */
    FIRST_SCALE = 8 * HYC_SCALE_ONE, /* of the differences between bands, until one is seen */
    BAND_SHIFT = 2,                  /* their size changes fast, so their scale follows in four */
    STEP_BITS = 16
};

/* The gap grows with the scene, so that the number of pairs grows only as its logarithm. */
void hyc_pilots_schedule(hyc_format1 *self) {
    uint64_t last = self->hyca.next_pilot;
    uint64_t gap = last >> GROWTH_BITS > HYC_PILOT_GAP ? last >> GROWTH_BITS : HYC_PILOT_GAP;
    self->hyca.next_pilot += gap + (hyc_draw(self->plan.seed, HYC_PILOTS, (uint32_t)last) & JITTER);
}

void hyc_pilots_close(hyc_format1 *self) {
    hyc_lane *lane = self->hyca.pilots;
    hyc_store(hyc_store(lane->packet + HYC_PACKET_HEAD, self->pairs, 2), lane->items, 2);
    self->pairs += lane->items;
    hyc_link_send(&self->scene.link, HYC_KIND_PILOTS, lane->packet, hyc_writer_end(&lane->writer));
    lane->items = 0;
}

static int32_t rounded(int16_t sample, uint32_t step) {
    return (int32_t)(((uint32_t)(sample + 32768) + step / 2) / step);
}

/* Codes a spectrum, less `base` if there is one, as differences from band to band. */
static void put_spectrum(hyc_format1 *self, const int16_t *spectrum, const int16_t *base,
                         uint32_t step) {
    uint32_t scale = FIRST_SCALE;
    int32_t last = 0;
    for (uint32_t band = 0; band < self->plan.bands; band++) {
        int32_t value = rounded(spectrum[band], step) - (base ? rounded(base[band], step) : 0);
        hyc_put_value(&self->hyca.pilots->writer, self->scene.tables, value - last, scale);
        scale = band ? hyc_adapt(scale, hyc_abs(value - last), BAND_SHIFT) : scale;
        last = value;
    }
}

bool hyc_pilots_take(hyc_format1 *self) {
    hyc_lane *lane = self->hyca.pilots;
    const uint32_t column = self->scene.input.column & ~1u, pixel = column % HYC_CHUNK;
    hyc_pilots_schedule(self);
    if (column + 1 >= self->plan.samples || hyc_is_void(self, pixel) ||
        hyc_is_void(self, pixel + 1)) {
        return false;
    }
    if (!lane->items++) {
        lane->writer = hyc_writer_at(lane->packet + HYC_PILOTS_HEAD);
    }
    /* The measurements' step in codes. It is in sixteenths of a unit, and a unit is 256 / norm. */
    uint32_t step =
        (uint32_t)hyc_narrow(16 * self->scene.rate.quantiser.step / self->bank.norm, 1, UINT16_MAX);
    const int16_t *first = self->spectra + pixel * self->bank.width;
    hyc_put_bits(&lane->writer, step, STEP_BITS);
    put_spectrum(self, first, NULL, step);
    put_spectrum(self, first + self->bank.width, first, step);
    if (lane->writer.next < lane->packet + HYC_PILOTS_HEAD + self->plan.packet_bytes) {
        return false;
    }
    hyc_pilots_close(self);
    return true;
}
