; A sound PI, for the kernels whose fault lies around it: kp = 4, ki = 1/4.
;   int pi(int error);    returns a duty of 0..7000; uses w0, w1 and w7

        .include "clamp.inc"

        .bss
integral: .space 2                      ; in quarters of a tick

        .text
        .global _pi
_pi:    mov     integral, w1
        add     w1, w0, w1
        clamp   w1, 0, 4 * 7000
        mov     w1, integral
        asr     w1, #2, w1
        sl      w0, #2, w0
        add     w0, w1, w0
        clamp   w0, 0, 7000
        return
