/* Read before every source: XC16's and XC-DSC's keywords and builtins. Functions whose names start
   with __pf_ are the front end's own (lower/builtins.cpp); the other prototypes are library.c's. */
#define __XC__ 1
#define __XC16 1
#define __XC16__ 1
#define __C30__ 1
#define __PREFLASH__ 1
#define __HAS_DSP__ 1
#define __DEVID_BASE 0xFF0000
#ifndef __XC16_VERSION__
#define __XC16_VERSION__ 2100
#endif
#ifndef __C30_VERSION__
#define __C30_VERSION__ __XC16_VERSION__
#endif
#if defined __dsPIC33E__ || defined __dsPIC33C__
#define __HAS_EDS__ 1
#endif
#ifdef __dsPIC33A__
#define __XC_DSC__ 1
#endif

#define __eds__
#define __psv__
#define __prog__
#define __pack_upper_byte

/* clang-format off */
void __pf_stop(const char* cause);
int __pf_fetch(const volatile void* address); /* May read past an array, as a prefetch does. */

/* An `int` below is a whole accumulator unless it is named `word` or `shift`. */
int __pf_own(void), __pf_other(void), __pf_first(int, int);
int __pf_wide(long long value);
long long __pf_value(int);
int __pf_clr(void), __pf_lac(short word, int shift), __pf_add(int, short word, int shift);
int __pf_addab(int, int), __pf_subab(int, int), __pf_sftac(int, short word);
int __pf_mpy(short word, short), __pf_mpyn(short word, short);
int __pf_mac(int, short word, short), __pf_msc(int, short word, short);
short __pf_sac(int, int shift), __pf_sacr(int, int shift);

#define __pf_twelfth(a, b, c, d, e, f, g, h, i, j, k, n, ...) n
#define __pf_count(...) __pf_twelfth(__VA_ARGS__, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0)
#define __pf_joined(a, b) a##b
#define __pf_join(a, b) __pf_joined(a, b)
/* C30 left the accumulators out of the arguments, so their count tells the two forms apart. */
#define __pf_form(name, ...) __pf_join(name, __pf_count(__VA_ARGS__))(__VA_ARGS__)

#define __pf_step(pointer, step) \
  (*(char**)(pointer) += (step), __pf_fetch(*(char**)(pointer) - (step)))
#define __pf_prefetch(pointer, to, step) \
  ((pointer) ? (to) ? (void)(*(short*)(to) = __pf_step(pointer, step)) \
                    : (void)__pf_step(pointer, step) : (void)0)
#define __pf_with(...) __pf_with_all(__VA_ARGS__)
#define __pf_with_all(result, xp, x, xs, yp, y, ys, back, other) \
  __pf_first(result, (__pf_prefetch(xp, x, xs), __pf_prefetch(yp, y, ys), \
                      (back) ? (void)(*(short*)(back) = __pf_sacr(other, 0)) : (void)0, 0))
#define __pf_distance(result, xp, xs, yp, ys, to) \
  __pf_first(result, (*(short*)(to) = (long)__pf_step(xp, xs) - __pf_step(yp, ys), 0))

#define __builtin_clr() __pf_clr()
#define __builtin_lac(word, shift) __pf_lac(word, shift)
#define __builtin_sac(acc, shift) __pf_sac(acc, shift)
#define __builtin_sacr(acc, shift) __pf_sacr(acc, shift)
#define __builtin_add(...) __pf_form(__pf_add_, __VA_ARGS__)
#define __pf_add_3(acc, word, shift) __pf_add(acc, word, shift)
#define __pf_add_2(word, shift) __pf_add(__pf_own(), word, shift)
#define __builtin_addab(...) __pf_form(__pf_addab_, __VA_ARGS__)
#define __pf_addab_2(a, b) __pf_addab(a, b)
#define __pf_addab_1() __pf_addab(__pf_own(), __pf_other())
#define __builtin_subab(...) __pf_form(__pf_subab_, __VA_ARGS__)
#define __pf_subab_2(a, b) __pf_subab(a, b)
#define __pf_subab_1() __pf_subab(__pf_own(), __pf_other())
#define __builtin_sftac(...) __pf_form(__pf_sftac_, __VA_ARGS__)
#define __pf_sftac_2(acc, shift) __pf_sftac(acc, shift)
#define __pf_sftac_1(shift) __pf_sftac(__pf_own(), shift)
#define __builtin_mpy(a, b, ...) __pf_with(__pf_mpy(a, b), __VA_ARGS__, 0, 0)
#define __builtin_mpyn(a, b, ...) __pf_with(__pf_mpyn(a, b), __VA_ARGS__, 0, 0)
#define __builtin_mac(...) __pf_form(__pf_mac_, __VA_ARGS__)
#define __pf_mac_11(acc, a, b, ...) __pf_with(__pf_mac(acc, a, b), __VA_ARGS__)
#define __pf_mac_9(...) __pf_mac_11(__pf_own(), __VA_ARGS__, __pf_other())
#define __builtin_msc(...) __pf_form(__pf_msc_, __VA_ARGS__)
#define __pf_msc_11(acc, a, b, ...) __pf_with(__pf_msc(acc, a, b), __VA_ARGS__)
#define __pf_msc_9(...) __pf_msc_11(__pf_own(), __VA_ARGS__, __pf_other())
#define __builtin_clr_prefetch(...) __pf_form(__pf_clr_, __VA_ARGS__)
#define __pf_clr_8(...) __pf_with(__pf_clr(), __VA_ARGS__)
#define __pf_clr_7(...) __pf_with(__pf_clr(), __VA_ARGS__, __pf_other())
#define __builtin_movsac(...) __pf_form(__pf_movsac_, __VA_ARGS__)
#define __pf_movsac_8(...) ((void)__pf_with(0, __VA_ARGS__))
#define __pf_movsac_7(...) __pf_with(__pf_own(), __VA_ARGS__, __pf_other())
#define __builtin_ed(word, ...) \
  __pf_distance(__pf_square(__pf_clr(), word), __VA_ARGS__)
#define __builtin_edac(...) __pf_form(__pf_edac_, __VA_ARGS__)
#define __pf_edac_7(acc, word, ...) __pf_distance(__pf_square(acc, word), __VA_ARGS__)
#define __pf_edac_6(...) __pf_edac_7(__pf_own(), __VA_ARGS__)
int __pf_square(int, short word);
#define __builtin_lac_16(word, shift) __pf_lac(word, shift)
#define __builtin_sac_16(acc, shift) __pf_sac(acc, shift)
#define __builtin_sacr_16(acc, shift) __pf_sacr(acc, shift)
#define __builtin_add_16(acc, word, shift) __pf_add(acc, word, shift)
#define __builtin_mpy_16(a, b) __pf_mpy(a, b)
#define __builtin_mpyn_16(a, b) __pf_mpyn(a, b)
#define __builtin_mac_16(acc, a, b) __pf_mac(acc, a, b)
#define __builtin_msc_16(acc, a, b) __pf_msc(acc, a, b)

/* XC16 does not use LAC.D or SAC.D for these: it moves the low word by hand. */
#define __builtin_lacd(value, shift) __pf_sftac(__pf_wide((long)(value)), shift)
#define __builtin_sacd(acc, shift) __pf_library_sacd(__pf_value(acc), shift)
#define __builtin_lac_32(value, shift) __builtin_lacd(value, shift)
#define __builtin_sac_32(acc, shift) __builtin_sacd(acc, shift)
long __pf_library_sacd(long long value, int shift);
#define __builtin_ACCL(acc) ((short)(__pf_value(acc) & 0xFFFF))
#define __builtin_ACCH(acc) ((short)(__pf_value(acc) >> 16))
#define __builtin_ACCU(acc) ((short)(__pf_value(acc) >> 32))

/* These are named for the limit, not the result: MAX limits from above. */
#define __builtin_max(a, b) __builtin_max_excess(a, b, 0)
#define __builtin_min(a, b) __builtin_min_excess(a, b, 0)
#define __builtin_max_excess(a, b, to) __pf_limited(a, b, to, 1, 0)
#define __builtin_min_excess(a, b, to) __pf_limited(a, b, to, 0, 0)
#define __builtin_maxv_excess(a, b, to) __pf_limited(a, b, to, 1, 1)
#define __builtin_minv_excess(a, b, to) __pf_limited(a, b, to, 0, 1)
#define __pf_limited(a, b, ...) \
  __pf_wide(__pf_library_limit(__pf_value(a), __pf_value(b), __VA_ARGS__))
long long __pf_library_limit(long long value, long long limit, void* excess, int above, int amount);

#define __builtin_mulss(a, b) ((long)(int)(a) * (int)(b))
#define __builtin_mulsu(a, b) ((long)(int)(a) * (long)(unsigned)(b))
#define __builtin_mulus(a, b) ((long)(unsigned)(a) * (int)(b))
#define __builtin_muluu(a, b) ((unsigned long)(unsigned)(a) * (unsigned)(b))
#define __builtin_mulss_16(a, b) ((long)(short)(a) * (short)(b))
#define __builtin_mulsu_16(a, b) ((long)(short)(a) * (long)(unsigned short)(b))
#define __builtin_mulus_16(a, b) ((long)(unsigned short)(a) * (short)(b))
#define __builtin_muluu_16(a, b) ((unsigned long)(unsigned short)(a) * (unsigned short)(b))
#ifdef __dsPIC33A__ /* Their widths there are not confirmed, so they stay undefined. */
#undef __builtin_mulss
#undef __builtin_mulsu
#undef __builtin_mulus
#undef __builtin_muluu
#endif
int __builtin_divsd(long, int), __builtin_modsd(long, int), __builtin_divmodsd(long, int, int*);
unsigned __builtin_divud(unsigned long, unsigned), __builtin_modud(unsigned long, unsigned);
unsigned __builtin_divmodud(unsigned long, unsigned, unsigned*), __builtin_divf(int, int);
int __builtin_fbcl(int), __builtin_flim(int, int, int);
int __builtin_flim_excess(int, int, int, int*), __builtin_flimv_excess(int, int, int, int*);
unsigned __builtin_ff1l(unsigned), __builtin_ff1r(unsigned), __builtin_swap(unsigned);
unsigned char __builtin_swap_byte(unsigned char);
#define __builtin_lshiftrt_32_16(value, by) ((unsigned short)((unsigned long)(value) >> (by)))
#define __builtin_ashiftrt_32_16(value, by) ((short)((long)(value) >> (by)))
#define __builtin_divf_16 __builtin_divf
#define __builtin_fbcl_16 __builtin_fbcl
#define __builtin_ff1l_16 __builtin_ff1l
#define __builtin_ff1r_16 __builtin_ff1r
#define __builtin_flim_16 __builtin_flim
#define __builtin_flim_excess_16 __builtin_flim_excess
#define __builtin_flimv_excess_16 __builtin_flimv_excess
#define __builtin_swap_16 __builtin_swap
#define __builtin_swap_8 __builtin_swap_byte

/* Says that interrupts are held off for this many cycles, or with -1 until further notice. */
void __pf_hold_interrupts(int cycles);
#define __builtin_disi(cycles) __pf_hold_interrupts(cycles)
#define __builtin_disable_interrupts() __pf_hold_interrupts(-1)
#define __builtin_enable_interrupts() __pf_hold_interrupts(0)
#define __builtin_get_isr_state() ((unsigned)SRbits.IPL | 8U)
#define __builtin_set_isr_state(state) ((void)(SRbits.IPL = (state) & 7))

#define __builtin_nop() ((void)0)
#define __builtin_repeat_nop(count) ((void)0)
#define __builtin_clrwdt() ((void)0)
#define __builtin_software_breakpoint() ((void)0)
#define __builtin_pwrsav(mode) ((void)0)
#define __builtin_write_OSCCONH(value) ((void)(value))
#define __builtin_write_OSCCONL(value) ((void)(value))
#define __builtin_write_RPCON(value) ((void)(value))
#define __builtin_write_DISICNT(value) __pf_hold_interrupts(value)
#define __builtin_write_NVM() ((void)0)
#define __builtin_write_RTCWEN() ((void)0)
#define __builtin_write_PWMSFR(address, value, key) ((void)(*(address) = (value)))
#define __builtin_readsfr(address) (*(volatile unsigned*)(address))
#define __builtin_writesfr(address, value) ((void)(*(volatile unsigned*)(address) = (value)))
#define __builtin_btg(address, bit) ((void)(*(address) ^= 1U << (bit)))
#define __builtin_psvpage(address) 0U
#define __builtin_edspage(address) 1U
#define __builtin_dmapage(address) 0U
#define __builtin_psvoffset(address) ((void*)(address))
#define __builtin_edsoffset(address) ((void*)(address))
#define __builtin_dmaoffset(address) ((unsigned)(address))
/* clang-format on */
