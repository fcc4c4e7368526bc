; Buck with a one-shot soft start.
        .equ    KI, 4096
        .equ    DMAX, 14400
        .equ    STEP, 7
        .bss
ramp:   .space  2
done:   .space  2
sum:    .space  4
        .text
        .global _buck_pi
_buck_pi:
        btsc    done, #0
        bra     regulate
        mov     ramp, w3
        add     w3, #STEP, w3
        mov     w3, ramp
        cp      w3, w0
        bra     z, finished
        mov     w3, w0
        bra     regulate
finished:
        bset    done, #0
regulate:
        sub     w0, w1, w2
        mov     #KI, w5
        mul.ss  w2, w5, w6
        mov     sum, w4
        mov     sum+2, w5
        add     w4, w6, w4
        addc    w5, w7, w5
        btss    w5, #15
        bra     i_pos
        clr     w4
        clr     w5
i_pos:
        mov     #DMAX, w6
        cp      w5, w6
        bra     lt, i_keep
        mov     w6, w5
        clr     w4
i_keep:
        mov     w4, sum
        mov     w5, sum+2
        asr     w2, w0
        add     w0, w5, w0
        btsc    w0, #15
        clr     w0
        mov     #DMAX, w6
        cpslt   w0, w6
        mov     w6, w0
        return
