; A PI in Q15, where 1.0 is 8192 ticks. Its sum is documented as saturating, and is not:
; 0.875 + 0.25 gives -0.875.

        .include "clamp.inc"

        .bss
integral: .space 2

        .text
        .global _pi_q15
_pi_q15:
        sub     w0, w1, w0
        mov     integral, w1
        add     w1, w0, w1
        clamp   w1, 0, 28000
        mov     w1, integral
        clamp   w0, -2047, 2047         ; any more would be clamped at the output
        sl      w0, #4, w0

        ; Saturating sum of the proportional and integral parts.
        add     w0, w1, w0              ; reported here
.if MENDED
        bra     nov, 1f
        mov     #0x7FFF, w0             ; the integral is never negative
1:
.endif
        asr     w0, #2, w0
        clamp   w0, 0, 7000
        return
