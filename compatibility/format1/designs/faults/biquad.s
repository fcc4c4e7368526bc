; A sound 2P2Z in direct form 1, for the kernels whose fault lies in its words. The duty's history
; is kept in halves of a tick, and what the store drops is carried to the next call.
;   _taps: b0, b1, b2, a1, a2, the left shift of the b terms, the left shift of the whole sum

        .include "xc.inc"
        .include "clamp.inc"

        .section .ybss, bss, ymemory
history: .space 10                      ; e, e[-1], e[-2], u[-1], u[-2]
        .bss
dropped: .space 2

        .text
        .global _biquad
_biquad:
        push    CORCON
        push    w8
        push    w10
        mov     #(1 << SATA) | (1 << SATDW) | (1 << ACCSAT), w2
        mov     w2, CORCON
        mov     #_taps, w8
        mov     #history, w10
        mov     [w10 + 2], w2
        mov     w2, [w10 + 4]
        mov     [w10], w2
        mov     w2, [w10 + 2]
        sub     w0, w1, [w10]

        clr     A, [w8]+=2, w4, [w10]+=2, w5
        mac     w4 * w5, A, [w8]+=2, w4, [w10]+=2, w5
        mac     w4 * w5, A, [w8]+=2, w4, [w10]+=2, w5
        mac     w4 * w5, A, [w8]+=2, w4, [w10]+=2, w5
        mov     [w8 + 2], w2
        neg     w2, w2
        sftac   A, w2
        mov     w5, w3
        mac     w4 * w5, A, [w8]+=4, w4, [w10], w5
        mac     w4 * w5, A
        neg     [w8], w2
        sftac   A, w2

        clr     B
        mov     dropped, w2
        mov     w2, ACCBL
        add     A
        mov     ACCAL, w2
        mov     w2, dropped
        sac     A, w0
        clamp   w0, 0, 2 * 14400
        mov     w3, [w10--]
        mov     w0, [w10]

        asr     w0, w0
        pop     w10
        pop     w8
        pop     CORCON
        return
