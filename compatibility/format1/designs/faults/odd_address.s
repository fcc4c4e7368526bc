; Readings near full scale are counted in a table of words, which is indexed as if it held bytes.
; An odd index is an address error, and the chip resets just when the current is highest.

        .equ    FIRST, 4088

        .bss
peaks:  .space 16

        .text
        .global _current_loop
_current_loop:
        sub     w0, w1, w0
        mov     #FIRST, w2
        sub     w1, w2, w1
        bra     n, _pi
        and     w1, #7, w1
.if MENDED
        sl      w1, w1
.endif
        mov     #peaks, w2
        add     w2, w1, w2
        inc     [w2], [w2]              ; reported here
        bra     _pi
