; Velocity-form PI on a block that w0 points to.
        .equ    LEVEL_L, 0
        .equ    LEVEL_H, 2
        .equ    E_PREV, 4
        .equ    LIMIT, 6
        .equ    LAST_ADC, 8
        .text
        .global _vloop
_vloop:
        sub     w1, w2, w1
        mov     [w0+E_PREV], w3
        mov     w1, [w0+E_PREV]
        mov     w2, [w0+LIMIT]
        mov     #99, w4
        mul.ss  w1, w4, w6
        mov     #96, w4
        mul.ss  w3, w4, w4
        sub     w6, w4, w6
        subb    w7, w5, w7              ; increment, Q3
        mov.d   [w0], w4
        add     w4, w6, w4
        addc    w5, w7, w5
        btsc    w5, #15
        mul.uu  w4, #0, w4
        mov     [w0+LIMIT], w3
        mul.uu  w3, #8, w6
        cp      w4, w6
        cpb     w5, w7
        bra     leu, 1f
        mov.d   w6, w4
1:
        mov.d   w4, [w0]
        lsr     w4, #3, w4
        sl      w5, #13, w5
        ior     w4, w5, w0
        return
