; A PI that multiplies in whatever mode it finds. It works after a reset, and its gain halves once
; other code has chosen integer mode.

        .include "xc.inc"
        .include "clamp.inc"

        .bss
integral: .space 2

        .text
        .global _pi_dsp
_pi_dsp:
.if MENDED
        push    CORCON
        mov     #1 << SATDW, w2
        mov     w2, CORCON
.endif
        sub     w0, w1, w4
        mov     integral, w6
        add     w6, w4, w6
        clamp   w6, 0, 4 * 7000
        mov     w6, integral

        sl      w4, #3, w4
        mov     #16384, w5
        mpy     w4 * w5, A              ; reported here
        add     w6, #2, A
        sac.r   A, w0
        clamp   w0, 0, 7000
.if MENDED
        pop     CORCON
.endif
        return
