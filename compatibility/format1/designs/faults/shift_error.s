; The gains are stored with 10 fractional bits, and the code takes them for Q15: 32 times too small.

        .include "xc.inc"
        .include "clamp.inc"
.if MENDED
        .equ    FRACTION, 10
.else
        .equ    FRACTION, 15
.endif

        .data
kp:     .word   4 << 10
ki:     .word   1 << 8
sum:    .long   0

        .text
        .global _current_loop
_current_loop:
        push    CORCON
        mov     #(1 << SATDW) | (1 << IF), w2
        mov     w2, CORCON
        sub     w0, w1, w4

        mov     ki, w5
        mpy     w4 * w5, A
        sftac   A, #FRACTION - 16
        mov     sum + 2, w2
        lac     w2, B
        mov     sum, w3
        mov     w3, ACCBL
        add     B
        sac     B, w2
        clamp   w2, 0, 7000
        mov     ACCBL, w3
        mov     w2, sum + 2
        mov     w3, sum

        mov     kp, w5
        mpy     w4 * w5, A
        sftac   A, #FRACTION - 16
        add     w2, A
        sac.r   A, w0
        clamp   w0, 0, 7000
        pop     CORCON
        return
