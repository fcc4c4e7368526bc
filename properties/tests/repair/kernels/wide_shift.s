; Peak current mode. Sums are 32-bit, in Q3.
        .equ    DMAX, 10000
        .bss
sum:    .space  4
        .text
        .global _pcm_pi
_pcm_pi:
        sub     w0, w1, w2
        mul.su  w2, #3, w4
        mov     sum, w0
        mov     sum+2, w1
        add     w0, w4, w0
        addc    w1, w5, w1
        rcall   bound
        mov     w0, sum
        mov     w1, sum+2
        mov     #96, w3
        mul.ss  w2, w3, w4
        add     w0, w4, w0
        addc    w1, w5, w1
        rcall   bound
        lsr     w0, #3, w0
        sl      w1, #12, w1
        ior     w0, w1, w0
        return

; Limits w1:w0 to 0..8*DMAX.
bound:
        btsc    w1, #15
        mul.uu  w0, #0, w0
        mov     #((8*DMAX) & 0xFFFF), w6
        mov     #((8*DMAX) >> 16), w7
        cp      w0, w6
        cpb     w1, w7
        bra     leu, 1f
        mov.d   w6, w0
1:
        return
