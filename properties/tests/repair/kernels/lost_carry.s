; Coil current PI with a hard trip. w0 = command, w1 = reading.
        .equ    KI, 2048
        .equ    DMAX, 5700
        .equ    TRIP, 3900
        .bss
sum:    .space  4
        .text
        .global _coil_pi
_coil_pi:
        sub     w0, w1, w2              ; error
        mov     #KI, w5
        mul.ss  w2, w5, w6
        mov     sum, w4
        mov     sum+2, w5
        add     w4, w6, w4
        add     w5, w7, w5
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
        mov     #TRIP, w3
        cp      w1, w3
        bra     gtu, tripped
        mul.su  w2, #3, w0
        add     w0, w5, w0
        btsc    w0, #15
        clr     w0
        mov     #DMAX, w6
        cpslt   w0, w6
        mov     w6, w0
        return
tripped:
        clr     sum
        clr     sum+2
        retlw   #0, w0
