; Average current mode: the voltage loop runs in every fourth call.
        .equ    KIV, 2048
        .equ    KII, 8192
        .equ    IMAX, 1600
        .equ    DMAX, 14400
        .equ    IZERO, 1024
        .bss
wait:   .space  2
iref:   .space  2
vsum:   .space  4
isum:   .space  4
        .text
        .global _acmc
_acmc:
        dec     wait
        bra     c, inner
        mov     #3, w3
        sub     w0, w1, w3
        mov     #KIV, w5
        mul.ss  w3, w5, w6
        mov     vsum, w4
        mov     vsum+2, w5
        add     w4, w6, w4
        addc    w5, w7, w5
        btss    w5, #15
        bra     v_pos
        clr     w4
        clr     w5
v_pos:
        mov     #IMAX, w6
        cp      w5, w6
        bra     lt, v_keep
        mov     w6, w5
        clr     w4
v_keep:
        mov     w4, vsum
        mov     w5, vsum+2
        asr     w3, w3
        add     w3, w5, w3
        btsc    w3, #15
        clr     w3
        cpslt   w3, w6
        mov     w6, w3
        mov     w3, iref
inner:
        mov     iref, w3
        mov     #IZERO, w4
        add     w3, w4, w3
        sub     w3, w2, w3
        mov     #KII, w5
        mul.ss  w3, w5, w6
        mov     isum, w4
        mov     isum+2, w5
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
        mov     w4, isum
        mov     w5, isum+2
        add     w3, w5, w0
        btsc    w0, #15
        clr     w0
        mov     #DMAX, w6
        cpslt   w0, w6
        mov     w6, w0
        return
