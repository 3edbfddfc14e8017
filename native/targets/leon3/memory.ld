/* QEMU's leon3_generic board: 128 MiB of program, heap and stack, then the input file. */
ENTRY(_start)
SECTIONS {
    . = 0x40000000;
    .text : { *(.text.start) *(.text .text.*) }
    .rodata : { *(.rodata .rodata.*) }
    .data : { *(.data .data.*) }
    .bss : { *(.bss .bss.* COMMON) }
    heap_start = ALIGN(8);
    heap_end = 0x47F00000;
    stack_top = 0x47FFFF00;
    input_size = 0x48000004; /* the low half of eight octets */
    input_bytes = 0x48000008;
    /DISCARD/ : { *(.eh_frame .note.*) }
}
