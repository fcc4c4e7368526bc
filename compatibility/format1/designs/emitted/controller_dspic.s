; Written by `preflash design --emit`. To change it, change the design.
;
; Duty 0..4327; poles at z = 1: 1; anti-windup: clamped integral.
;
; Nothing overflows for inputs within these ranges:
;   setpoint 0..1023
;   vout_counts 0..1023
;
; coefficient          ideal       realised     error  words
; ki error         1.4617265       1.461731   0.0003%  23949 * 2^-14
; b0 error         27.233867      27.233398  -0.0017%  27887 * 2^-10
; b1 error         27.915171      27.916016   0.0030%  28586 * 2^-10
; a1 filter     -0.067809298   -0.067810059   0.0011%  -17776 * 2^-18

        ; The same on dsPIC30F, 33F, 33E and 33C.
        .equ    ACCAL, 0x0022
        .equ    ACCBL, 0x0028
        .equ    CORCON, 0x0044
        ; Signed integer products, conventional rounding, saturation of A at 40 bits and of
        ; stores. Bit 2 leaves a 30F's or 33F's PSV window open to interrupts.
        .equ    ENGINE_MODE, 0x00B7

        .section .controller_state, bss, near
        .align  2
controller_integral_high:               .space 2
controller_integral_low:                .space 2
controller_filter_1_low:                .space 2
controller_filter_1_high:               .space 2
controller_error_1:                     .space 2
controller_output:                      .space 2
controller_error_0:                     .space 2

        .section .controller_constants, data, ymemory   ; w10 reads these in order
        .align  2
controller_words:
        .word   -17776
        .word   -17776
        .word   28586
        .word   27887
        .word   4327

        .text

; w0 = &duty, w1 = setpoint, w2 = vout_counts
        .global _controller_step
_controller_step:
        push    CORCON
        mov     #ENGINE_MODE, w4
        mov     w4, CORCON
        push    w10
        mov     #controller_words, w10
        sub     w1, w2, w7                              ; error_0

        ; Integral, without rounding
        mov     #23949, w4
        mpy     w4*w7, B, [w10]+=2, w4                  ; 23949 * error_0
        sftac   B, #-4
        mov     controller_integral_high, w5
        lac     w5, A
        mov     controller_integral_low, w5
        mov     w5, ACCAL
        add     B

        ; Filter
        mov     controller_filter_1_low, w5
        mpy     w4*w5, A, [w10]+=2, w4                  ; -17776 * filter_1_low
        sftac   A, #16
        mov     controller_filter_1_high, w5
        mac     w4*w5, A, [w10]+=2, w4                  ; -17776 * filter_1_high
        sftac   A, #7
        mov     controller_error_1, w5
        mac     w4*w5, A, [w10]+=2, w4                  ; 28586 * error_1
        mov     w7, controller_error_1
        mac     w4*w7, A, [w10]+=2, w5                  ; 27887 * error_0
        sftac   A, #-5
        sac.r   A, w6
        mov     w6, controller_filter_1_high
        mov     ACCAL, w6
        mov     w6, controller_filter_1_low
        sftac   A, #-3

        ; Output
        add     A
        sac.r   A, #2, w4                               ; may saturate, beyond the limits
        cpslt   w4, w5
        mov     w5, w4                                  ; at most 4327
        mov     #0, w5
        cpsgt   w4, w5
        mov     w5, w4                                  ; at least 0
        mov     w4, [w0]                                ; the duty

        ; Anti-windup
        sac     B, w7
        mov     #17308, w5
        cp      w7, w5
        bra     ge, .Llimit_1
        mov     #0, w5
        cp      w7, w5
        bra     lt, .Llimit_1
        mov     w7, controller_integral_high
        mov     ACCBL, w5
        mov     w5, controller_integral_low
        pop     w10
        pop     CORCON
        return
.Llimit_1:
        mov     w5, controller_integral_high
        clr     controller_integral_low
        pop     w10
        pop     CORCON
        return

; w0 = duty, w1 = setpoint, w2 = vout_counts
        .global _controller_start
_controller_start:
        push    CORCON
        mov     #ENGINE_MODE, w4
        mov     w4, CORCON

        ; The output to start from
        mov     w0, w4
        btsc    w4, #15
        mov     #32767, w4
        mov     #4327, w5
        cpslt   w4, w5
        mov     w5, w4                                  ; at most 4327
        mov     #0, w5
        cpsgt   w4, w5
        mov     w5, w4                                  ; at least 0
        mov     w4, controller_output
        mov     w4, w7

        ; The past was like the present
        sub     w1, w2, w6                              ; error_0
        mov     w6, controller_error_0
        mov     w6, controller_error_1
        mov     #12233, w4
        mov     controller_error_0, w5
        mpy     w4*w5, A                                ; 12233 * error_0
        sftac   A, #15
        mov     #26443, w4
        mov     controller_error_0, w5
        mac     w4*w5, A                                ; 26443 * error_0
        sftac   A, #-6
        sac.r   A, w6
        mov     w6, controller_filter_1_high
        mov     ACCAL, w6
        mov     w6, controller_filter_1_low

        ; The integral makes up the output
        mov     #-17776, w4
        mov     controller_filter_1_low, w5
        mpy     w4*w5, A                                ; -17776 * filter_1_low
        sftac   A, #16
        mov     #-17776, w4
        mov     controller_filter_1_high, w5
        mac     w4*w5, A                                ; -17776 * filter_1_high
        sftac   A, #7
        mov     #28586, w4
        mov     controller_error_1, w5
        mac     w4*w5, A                                ; 28586 * error_1
        mov     #27887, w4
        mov     controller_error_0, w5
        mac     w4*w5, A                                ; 27887 * error_0
        sftac   A, #-5
        sftac   A, #-3
        lac     w7, B
        sftac   B, #-2
        sub     B
        sac     B, w7
        mov     #17308, w5
        cp      w7, w5
        bra     ge, .Llimit_3
        mov     #0, w5
        cp      w7, w5
        bra     lt, .Llimit_3
        mov     w7, controller_integral_high
        mov     ACCBL, w5
        mov     w5, controller_integral_low
        bra     .Lstored_2
.Llimit_3:
        mov     w5, controller_integral_high
        clr     controller_integral_low
.Lstored_2:
        pop     CORCON
        return

        .end
