/* hycube flight encoder: image lines in, CCSDS telemetry out.
 *
 * Freestanding C11, integers only. No heap, no static data, no recursion: all state lives in a
 * workspace that the caller supplies. One encoder codes one scene.
 *
 *   0. hycube_make_plan, unless the ground has uplinked a plan
 *   1. hycube_workspace_size    2. hycube_init
 *   3. hycube_push, then hycube_pull until it returns 0; repeat
 *   4. hycube_finish, then hycube_pull until it returns 0
 *
 * The bytes do not depend on how output is pulled, or on the processor. Nor do they depend on how
 * lines are pushed, so long as an encoder that fits its own bases is lent whole segments
 * (and the scene stays within hycube_bound's allowance for a rate, as real ones do).
 *
 * Each of these macros leaves a part out of the build. Whatever needs that part is then answered
 * with HYCUBE_ERROR_VERSION.
 *
 *   HYCUBE_NO_FORMAT1        plans of format 1
 *   HYCUBE_NO_FIT            plans that bring no basis, and hycube_make_plan
 *   HYCUBE_NO_RATE_CONTROL   HYCUBE_GOAL_RATE, in formats 2 and 3
 *   HYCUBE_NO_BOUNDS         HYCUBE_GOAL_BOUND
 *   HYCUBE_NO_REED_SOLOMON   HYCUBE_CADU
 *   HYCUBE_NO_FORMAT3        plans of format 3, and with them the next four parts
 *   HYCUBE_NO_PATTERN        plans that learn or bring the detector's pattern
 *   HYCUBE_NO_REPAIR         repair packets
 *   HYCUBE_NO_CLOUDS         cloud rules and masks
 *   HYCUBE_NO_GASES          plans that keep gases
 *   HYCUBE_FIXED_PLANS_ONLY  the first two together
 *
 * HYCUBE_NO_LOOK_AHEAD refuses nothing, but changes the encoder's choices: it no longer looks for
 * coasts and broken lines before it codes, nor saves bits on easy lines.
 */
#ifndef HYCUBE_H
#define HYCUBE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The newest version of the plans read and the packets written. Older plans keep their own. */
#define HYCUBE_FORMAT_VERSION 3

/* Room for a plan from hycube_make_plan, of format 2 and of format 3. Limits for each band take two
 * octets a band more, and so does each gas. */
#define HYCUBE_PLAN_SIZE 58
#define HYCUBE_PLAN3_SIZE 83

#define HYCUBE_MOST_CLOUD_RULES 4
#define HYCUBE_MOST_GASES 4

/* The time of a line that has none. */
#define HYCUBE_NO_TIME UINT64_MAX

/* Functions return these negative codes; zero and above mean success. */
enum hycube_error {
    HYCUBE_OK = 0,
    HYCUBE_ERROR_ARGUMENT = -1,  /* a null or odd pointer, or a capacity of 0 or 2 GiB */
    HYCUBE_ERROR_CONFIG = -2,    /* a field of hycube_config is out of range */
    HYCUBE_ERROR_PLAN = -3,      /* the plan is damaged or inconsistent */
    HYCUBE_ERROR_VERSION = -4,   /* the plan's format, or this build, lacks what was asked */
    HYCUBE_ERROR_WORKSPACE = -5, /* the workspace is too small */
    HYCUBE_ERROR_BUSY = -6,      /* earlier lines are not consumed yet: pull first */
    HYCUBE_ERROR_FINISHED = -7,  /* the scene has been finished */
    HYCUBE_ERROR_LIMIT = -8,     /* over 16,777,215 lines, or a workspace of 2 GiB or more */
    HYCUBE_ERROR_UPSET = -9      /* the workspace has been corrupted: call hycube_restart */
};

/* Order of the 16-bit samples within a line. Byte order is the processor's own. */
enum hycube_layout {
    HYCUBE_BIL = 0, /* band after band */
    HYCUBE_BIP = 1  /* pixel after pixel */
};

enum hycube_link {
    HYCUBE_FRAMES = 0,  /* sync marker and TM transfer frame */
    HYCUBE_PACKETS = 1, /* bare space packets */
    HYCUBE_CADU = 2     /* frames with Reed-Solomon parity, randomised */
};

enum hycube_randomiser {
    HYCUBE_RANDOMISER_LONG = 0, /* period 131,071 */
    HYCUBE_RANDOMISER_SHORT = 1 /* period 255, for older stations */
};

/* What sets the quantiser's step. */
enum hycube_goal {
    HYCUBE_GOAL_RATE = 0,  /* hold `rate` */
    HYCUBE_GOAL_LEVEL = 1, /* keep `level`: a constant error, whatever the scene */
    HYCUBE_GOAL_SNR = 2,   /* reach about `snr` in every segment */
    HYCUBE_GOAL_FINE = 3,  /* add little to the error that the `measurements` leave */
    HYCUBE_GOAL_BOUND = 4  /* keep every sample within its limit, in the fewest bytes */
};

/* Met by a pixel whose sample in this band is above this code. */
typedef struct hycube_cloud_rule {
    uint16_t band;
    uint16_t code; /* the 16 bits of an int16 or a uint16, as the plan's samples are */
} hycube_cloud_rule;

/* All that a plan needs when the encoder fits its own bases. Start from all zeros, and set the
 * geometry, the goal and the goal's own field. A code is a sample's 16-bit value.
 * A field that the goal does not use is accepted and has no effect, such as `max_error` without
 * HYCUBE_GOAL_BOUND. hycube_unused_field names such fields. */
typedef struct hycube_design {
    uint16_t samples;  /* pixels in a line, from 1 */
    uint16_t bands;    /* 1 to 2048 */
    uint8_t is_signed; /* nonzero for int16 samples */
    uint8_t goal;      /* enum hycube_goal */
    /* Bits a pixel on the link, in 1/256, up to 2^23. With any other goal than the rate it is
     * optional, and only sizes the encoder: a higher rate allows more components. */
    uint32_t rate;
    uint16_t level; /* 0 to 2559: the step is about 2^(level / 128) codes */
    uint16_t snr;   /* decibels, in 1/256 */
    int32_t zero;   /* the code of a sample whose value is zero, for `snr` and `relative` */
    /* Lines that are fitted together, and the most that an upset or a reset can cost. Longer
     * segments send fewer bases. 0 means as many as hold 32,768 pixels, and at least one. */
    uint32_t segment;
    /* Components that a basis may have, up to 256 and `bands`; 0 follows from the rate. Work and
     * workspace grow with it. */
    uint16_t most_rank;
    uint16_t measurements; /* components sent for each pixel; 0 leaves that to the encoder */
    uint8_t window;        /* 2 to 8 shares weak components among so many pixels squared */
    uint8_t subspace;      /* nonzero measures seeded mixtures of the components */
    uint8_t spread;        /* nonzero sends neighbours in different packets */
    uint32_t seed;         /* of the mixtures */
    uint8_t has_void;      /* nonzero: a pixel is void, and none of its samples is sent, if... */
    uint16_t void_band;    /* ...this band... */
    uint16_t void_code;    /* ...holds these 16 bits */
    /* For HYCUBE_GOAL_BOUND. A sample's limit is the larger of its absolute and relative one. */
    uint16_t max_error;          /* codes; 0 is lossless */
    const uint16_t *band_limits; /* optional: one for each band, in place of max_error */
    uint32_t relative;           /* of the distance from `zero`, in 1/2^24, up to 2^23 */
    /* 2 or 3. 0 means 2, unless a field below is set, since those need format 3. */
    uint8_t format;
    /* Nonzero learns each detector element's offset and gain, which raw counts need. The workspace
     * grows by up to 12 bytes for each element. */
    uint8_t pattern;
    /* A pixel that meets all of these rules is cloud, and is sent only coarsely. */
    uint8_t cloud_rule_count;
    hycube_cloud_rule cloud_rules[HYCUBE_MOST_CLOUD_RULES];
    /* Gases whose plumes the dump is to keep: their unit absorption spectra, end to end, with an
     * entry for each band. An entry is the change that one unit of the gas makes to the logarithm
     * of the radiance, in 1/32,768, so it is negative. A band that holds 0 is not used. */
    uint8_t gas_count;
    const int16_t *gases;
} hycube_design;

/* Where the remainder of a bounded scene travels. Add them for both. */
enum hycube_route { HYCUBE_OWN_APID = 1, HYCUBE_OWN_CHANNEL = 2 };

/* Start from all zeros: later releases may add fields, and zero keeps their old behaviour. */
typedef struct hycube_config {
    /* The plan and the metadata are read again each time the scene header is sent, so both must
     * stay in place until the scene ends. Metadata is optional and opaque, up to 8,000,000 bytes.
     */
    const uint8_t *plan;
    uint32_t plan_size;
    const uint8_t *metadata;
    uint32_t metadata_size;
    /* Tells scenes apart on the ground: a counter or a clock, never the same twice. */
    uint32_t scene;
    /* The scene's length if known, else 0. It sharpens rate control, and lets the ground keep
     * the shape when the end of the dump is lost. The scene may still end at another length. */
    uint32_t lines;
    uint8_t layout;          /* enum hycube_layout */
    uint8_t link;            /* enum hycube_link */
    uint16_t apid;           /* 0 to 2046 */
    uint16_t spacecraft;     /* 0 to 1023 */
    uint8_t virtual_channel; /* 0 to 7 */
    uint8_t randomiser;      /* enum hycube_randomiser */
    /* Reed-Solomon interleaving depth: 1, 2, 3, 4, 5 or 8; 0 means 5. */
    uint8_t rs_depth;
    /* Octets, without marker and parity: 32 to 2048; 0 means 223 times the depth. With
     * HYCUBE_CADU it is a multiple of the depth, at most 223 times it. */
    uint16_t frame_length;
    /* The first counts to use. Take them from hycube_get_status to run on between scenes. */
    uint16_t packet_count; /* 0 to 16383 */
    uint8_t frame_count;
    /* Nonzero forces the portable kernels. The output is the same. */
    uint8_t portable;
    /* The longest packet in octets, from 128; 0 means no limit. */
    uint16_t max_packet;
    /* Up to 64 octets that follow every primary header. They are read as each packet is sent, so
     * they must stay in place, and may be changed between calls. No check of ours covers them. */
    const uint8_t *secondary_header;
    uint8_t secondary_size;
    uint8_t remainder_route;         /* enum hycube_route; 0 sends it with the rest */
    uint8_t remainder_channel;       /* 0 to 7, with HYCUBE_OWN_CHANNEL */
    uint16_t remainder_apid;         /* 0 to 2046, with HYCUBE_OWN_APID */
    uint16_t remainder_packet_count; /* the first counts on the remainder's own route */
    uint8_t remainder_frame_count;
    /* Per cent of repair data, up to 100, from which the ground rebuilds lost packets. The rate
     * counts it. Format 3 only. */
    uint8_t repair;
} hycube_config;

typedef struct hycube_status {
    uint32_t lines;        /* lines consumed so far */
    uint16_t samples;      /* pixels in a line, from the plan */
    uint16_t bands;        /* from the plan */
    uint16_t unit_size;    /* octets of a frame with marker and parity; 0 for bare packets */
    uint16_t packet_count; /* the next packet's count */
    uint8_t frame_count;   /* the next frame's count */
    const char *kernel;    /* "portable", "avx2", "avx512", "neon" or "dsp" */
    uint32_t segment;      /* lines in a segment, from the plan; 0 for format 1 */
    uint16_t remainder_packet_count; /* the next counts on the remainder's own route */
    uint8_t remainder_frame_count;
} hycube_status;

typedef struct hycube_encoder hycube_encoder;

/* Writes the plan for a design, and returns its size. */
int32_t hycube_make_plan(const hycube_design *design, uint8_t *plan, size_t capacity);

/* Returns the name of a field that is set but has no effect on the plan, or null if there is none.
 * `index` counts such fields from 0. */
const char *hycube_unused_field(const hycube_design *design, uint32_t index);

/* Returns the workspace size in bytes, which does not depend on the number of lines. */
int32_t hycube_workspace_size(const hycube_config *config);

/* Returns a size in bytes that the output for so many lines cannot exceed, whatever they hold.
 * With a format-2 plan that holds a rate, it is a quarter above that rate, plus a constant. It
 * assumes whole segments: add hycube_bound for one line for each flush, skip or shorter push. */
int64_t hycube_bound(const hycube_config *config, uint32_t lines);

/* Checks the plan and builds an encoder inside the workspace, which needs no alignment and must
 * not move. The config itself is copied. There is nothing to free. */
int hycube_init(hycube_encoder **encoder, const hycube_config *config, void *workspace,
                size_t workspace_size);

/* Lends the encoder `count` consecutive lines of samples x bands 16-bit values, signed or not as
 * the plan says. They must stay unchanged until hycube_pull returns less than its capacity.
 * An encoder that fits its own bases cuts them into segments, and the last may be short. */
int hycube_push(hycube_encoder *encoder, const void *lines, uint32_t count);

/* The same, and lends one time for each line, in any unit, or HYCUBE_NO_TIME. Not in format 1. */
int hycube_push_timed(hycube_encoder *encoder, const void *lines, uint32_t count,
                      const uint64_t *times);

/* The same, and lends a mask with an octet for each pixel, nonzero for cloud. Format 3 only, if
 * there is a mask. `times` and `clouds` may each be null. */
int hycube_push_masked(hycube_encoder *encoder, const void *lines, uint32_t count,
                       const uint64_t *times, const uint8_t *clouds);

/* Says that the sensor dropped `count` lines after those already consumed. Then pull until that
 * returns 0, as after a push: until then the next push or skip is HYCUBE_ERROR_BUSY. Not in
 * format 1. */
int hycube_skip(hycube_encoder *encoder, uint32_t count);

/* Has the next pulls send all the lines pushed so far, to the last frame. The scene stays open.
 * The uniform scheme keeps back a row of tiles that is not yet whole. */
int hycube_flush(hycube_encoder *encoder);

/* Ends the scene after the lines already pushed. */
int hycube_finish(hycube_encoder *encoder);

/* Does the work, and returns the bytes written. Less than `capacity` means that all pushed lines
 * are consumed. With a capacity of unit_size, each call gives one whole frame or nothing. */
int32_t hycube_pull(hycube_encoder *encoder, uint8_t *output, size_t capacity);

/* hycube_pull that does at most `steps` steps of work, each of which is short: 16 pixels, one
 * packet or a slice of the fit. Stores the bytes written, which may be none. Returns 1 if there is
 * more to do, and 0 once all pushed lines are consumed. */
int hycube_pull_limited(hycube_encoder *encoder, uint8_t *output, size_t capacity, uint32_t steps,
                        size_t *written);

/* After HYCUBE_ERROR_UPSET, rebuilds the encoder from the arguments that hycube_init had, and
 * continues the scene: at the next segment of the lines still lent, or else with the next push.
 * Then repeat the call that failed. Not in format 1. */
int hycube_restart(hycube_encoder **encoder, const hycube_config *config, void *workspace,
                   size_t workspace_size);

int hycube_get_status(const hycube_encoder *encoder, hycube_status *status);

/* Returns a short English description of an error code. */
const char *hycube_error_text(int code);

#ifdef __cplusplus
}
#endif

#endif
