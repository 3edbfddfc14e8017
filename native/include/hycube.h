/* hycube flight encoder: image lines in, CCSDS telemetry out.
 *
 * Freestanding C11, integers only. No heap, no static data, no recursion: all state lives in a
 * workspace that the caller supplies. One encoder codes one scene.
 *
 *   1. hycube_workspace_size    2. hycube_init
 *   3. hycube_push, then hycube_pull until it returns 0; repeat
 *   4. hycube_finish, then hycube_pull until it returns 0
 *
 * The bytes do not depend on how lines are pushed, how output is pulled, or the processor.
 */
#ifndef HYCUBE_H
#define HYCUBE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the plans read and the packets written. */
#define HYCUBE_FORMAT_VERSION 1

/* Functions return these negative codes; zero and above mean success. */
enum hycube_error {
    HYCUBE_OK = 0,
    HYCUBE_ERROR_ARGUMENT = -1,  /* a null or odd pointer, or a capacity of 0 or 2 GiB */
    HYCUBE_ERROR_CONFIG = -2,    /* a field of hycube_config is out of range */
    HYCUBE_ERROR_PLAN = -3,      /* the plan is damaged or inconsistent */
    HYCUBE_ERROR_VERSION = -4,   /* the plan has another format version */
    HYCUBE_ERROR_WORKSPACE = -5, /* the workspace is too small */
    HYCUBE_ERROR_BUSY = -6,      /* earlier lines are not consumed yet: pull first */
    HYCUBE_ERROR_FINISHED = -7,  /* the scene has been finished */
    HYCUBE_ERROR_LIMIT = -8      /* over 16,777,215 lines, or a workspace of 2 GiB or more */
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
} hycube_config;

typedef struct hycube_status {
    uint32_t lines;        /* lines consumed so far */
    uint16_t samples;      /* pixels in a line, from the plan */
    uint16_t bands;        /* from the plan */
    uint16_t unit_size;    /* octets of a frame with marker and parity; 0 for bare packets */
    uint16_t packet_count; /* the next packet's count */
    uint8_t frame_count;   /* the next frame's count */
    const char *kernel;    /* "portable", "avx2", "neon" or "dsp" */
} hycube_status;

typedef struct hycube_encoder hycube_encoder;

/* Returns the workspace size in bytes, which does not depend on the number of lines. */
int32_t hycube_workspace_size(const hycube_config *config);

/* Returns a size in bytes that the output for so many lines cannot exceed, whatever they hold. */
int64_t hycube_bound(const hycube_config *config, uint32_t lines);

/* Checks the plan and builds an encoder inside the workspace, which needs no alignment and must
 * not move. The config itself is copied. There is nothing to free. */
int hycube_init(hycube_encoder **encoder, const hycube_config *config, void *workspace,
                size_t workspace_size);

/* Lends the encoder `count` consecutive lines of samples x bands 16-bit values, signed or not as
 * the plan says. They must stay unchanged until hycube_pull returns less than its capacity. */
int hycube_push(hycube_encoder *encoder, const void *lines, uint32_t count);

/* Ends the scene after the lines already pushed. */
int hycube_finish(hycube_encoder *encoder);

/* Does the work, and returns the bytes written. Less than `capacity` means that all pushed lines
 * are consumed. With a capacity of unit_size, each call gives one whole frame or nothing. */
int32_t hycube_pull(hycube_encoder *encoder, uint8_t *output, size_t capacity);

int hycube_get_status(const hycube_encoder *encoder, hycube_status *status);

/* Returns a short English description of an error code. */
const char *hycube_error_text(int code);

#ifdef __cplusplus
}
#endif

#endif
