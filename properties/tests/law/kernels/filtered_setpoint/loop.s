; Coil PI; the setpoint is smoothed over 64 samples in accumulator B.
        .equ    KP, 4
        .equ    KI, 8192
        .equ    DMAX, 7000
        .bss
sum:    .space  4
filt:   .space  4
        .text
        .global _regulate
_regulate:
        push    CORCON
        mov     #0x00F0, w5
        mov     w5, CORCON
        mov     filt+2, w6
        lac     w6, B
        mov     filt, w5
        mov     w5, ACCBL
        sub     w0, w6, w6
        mov     #512, w5
        mac     w5*w6, B
        sac     B, w0
        mov     w0, filt+2
        mov     ACCBL, w5
        mov     w5, filt
        sub     w0, w1, w4
        mov     sum+2, w5
        lac     w5, A
        mov     sum, w5
        mov     w5, ACCAL
        mov     #KI, w5
        mac     w4*w5, A
        sac     A, w5
        mov     #DMAX, w7
        cpslt   w5, w7
        lac     w7, A
        btsc    w5, #15
        clr     A
        sac     A, w5
        mov     w5, sum+2
        mov     ACCAL, w5
        mov     w5, sum
        sl      w4, #3, w6
        mov     #KP*4096, w5
        mac     w5*w6, A
        sac.r   A, w0
        mov     #DMAX, w5
        cpslt   w0, w5
        mov     w5, w0
        btsc    w0, #15
        clr     w0
        pop     CORCON
        return
