/* A QEMU plugin that counts the instructions between call_begins and call_ends of encode_cases.c.
 *
 * It adds a translated block's length each time the block runs, which is exact and nearly as fast
 * as plain emulation. QEMU's header is not packaged, so the few calls needed are declared here. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t qemu_plugin_tb_n_insns(const void *block);
void *qemu_plugin_tb_get_insn(const void *block, size_t index);
const char *qemu_plugin_insn_symbol(const void *instruction);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*translated)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*ran)(unsigned, void *), int flags,
                                          void *data);
void qemu_plugin_register_atexit_cb(uint64_t id, void (*ended)(uint64_t, void *), void *data);

int qemu_plugin_version = PLUGIN_VERSION;

typedef struct counted_block {
    struct counted_block *next;
    const char *function;
    uint64_t length, runs;
} counted_block;

static counted_block *blocks;
static bool is_inside;
static uint64_t this_call, longest_call; /* instructions */

static void begin_call(unsigned processor, void *data) {
    is_inside = true;
    this_call = 0;
}

static void end_call(unsigned processor, void *data) {
    is_inside = false;
    longest_call = this_call > longest_call ? this_call : longest_call;
}

static void count_block(unsigned processor, void *data) {
    counted_block *block = data;
    block->runs += is_inside;
    this_call += is_inside ? block->length : 0;
}

static void watch(uint64_t id, void *translated) {
    const char *name = qemu_plugin_insn_symbol(qemu_plugin_tb_get_insn(translated, 0));
    counted_block *block = malloc(sizeof *block);
    if (!block) {
        abort();
    }
    *block = (counted_block){blocks, name && *name ? name : "?", 0, 0};
    block->length = qemu_plugin_tb_n_insns(translated);
    blocks = block;
    const bool begins = !strcmp(block->function, "call_begins");
    const bool ends = !strcmp(block->function, "call_ends");
    qemu_plugin_register_vcpu_tb_exec_cb(translated,
                                         begins ? begin_call
                                         : ends ? end_call
                                                : count_block,
                                         0, block);
}

static void report(uint64_t id, void *data) {
    FILE *file = fopen("counts.txt", "w");
    if (!file) {
        abort();
    }
    fprintf(file, "%llu\n", (unsigned long long)longest_call);
    for (const counted_block *block = blocks; block; block = block->next) {
        fprintf(file, "%s %llu\n", block->function,
                (unsigned long long)(block->runs * block->length));
    }
    fclose(file);
}

int qemu_plugin_install(uint64_t id, const void *information, int count, char **arguments) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, watch);
    qemu_plugin_register_atexit_cb(id, report, NULL);
    return 0;
}
