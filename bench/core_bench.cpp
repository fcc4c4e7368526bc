// The interpreter's speed on a 3P3Z compensator, and what a call, a restore and a lift cost.
#include <benchmark/benchmark.h>

#include <array>

#include "preflash/dspic_model/assembler.hpp"
#include "preflash/dspic_model/lift.hpp"

namespace {

using namespace preflash::dspic;

// The usual shape of a library kernel: one pointer to a structure of pointers, shifts and limits.
constexpr const char* kSource = R"(
        .section .xdata, data, xmemory
taps:   .word 14000, -12200, -13900, 12300, 6200, 1500, 492, 0
        .section .ydata, data, ymemory
past:   .word 0, 0, 0, 0, 0, 0, 0, 0
        .data
adc:    .word 0
duty:   .word 0
loop:   .word taps, past, adc, duty, 2048, 3, -2, 100, 9000

        .text
        .global compensate, empty, loop, adc, duty
compensate:
        push    w8
        push    w10
        push    CORCON
        mov     #0x00E2, w4
        mov     w4, CORCON
        mov     [w0], w8
        mov     [w0+2], w10
        mov     [w0+4], w1
        mov     [w0+8], w2
        mov     [w0+10], w3
        subr    w2, [w1], w1
        neg     w1, w1
        sl      w1, w3, w1
        mov     w1, [w10]
        clr     a, [w8]+=2, w4, [w10]+=2, w5
        mac     w4*w5, a, [w8]+=2, w4, [w10]+=2, w5
        mac     w4*w5, a, [w8]+=2, w4, [w10]+=2, w5
        mac     w4*w5, a, [w8]+=2, w4, [w10]+=2, w5
        mac     w4*w5, a, [w8]+=2, w4, [w10]+=2, w5
        mpy     w4*w5, b, [w8]+=2, w4, [w10]+=2, w5
        mac     w4*w5, b, [w8]+=2, w4, [w10]+=2, w5
        mac     w4*w5, b
        mov     [w0+12], w3
        sftac   b, w3
        add     a
        sac.r   a, w4
        mov     [w0+14], w6
        cpsgt   w4, w6
        mov     w6, w4
        mov     [w0+16], w6
        cp      w4, w6
        bra     le, 1f
        mov     w6, w4
1:      mov     [w0+6], w2
        mov     w4, [w2]
        mov     [w0+2], w10
        mov     [w10+10], w6
        mov     w6, [w10+12]
        mov     [w10+8], w6
        mov     w6, [w10+10]
        mov     w4, [w10+8]
        mov     [w10+4], w6
        mov     w6, [w10+6]
        mov     [w10+2], w6
        mov     w6, [w10+4]
        mov     w1, [w10+2]
        pop     CORCON
        pop     w10
        pop     w8
empty:  return
)";

struct Compensator {
  Compensator() {
    core.watch(duty);
    for (const int n : {8, 10}) core.set_w(n, 0);
    core.write(sfr::kCorcon, corcon::kReset);
  }
  std::uint16_t address(const char* name) const {
    return static_cast<std::uint16_t>(core.image().find(name)->address);
  }
  /// One control cycle as the checks run it: write the inputs, call, read the duty.
  const CallResult& step() {
    noise = noise * 1664525 + 1013904223;
    core.set_w(0, loop);
    core.write(adc, static_cast<std::uint16_t>(2040 + (noise >> 28)));
    const CallResult& result = core.call(entry);
    benchmark::DoNotOptimize(core.read(duty));
    return result;
  }

  Core core{assemble(kSource, Family::k33C), Family::k33C};
  std::uint16_t entry = address("compensate"), loop = address("loop"), adc = address("adc"),
                duty = address("duty");
  std::uint32_t noise = 1;
};

void core_3p3z(benchmark::State& state) {
  Compensator kernel;
  std::uint64_t instructions = 0;
  for ([[maybe_unused]] auto iteration : state) instructions += kernel.step().instructions;
  const CallResult& last = kernel.step();
  if (last.outcome != Outcome::kReturned) state.SkipWithError(last.reason.c_str());
  state.counters["instructions"] = {static_cast<double>(instructions), benchmark::Counter::kIsRate};
  state.counters["target_cycles"] = static_cast<double>(last.cycles);
}
BENCHMARK(core_3p3z);

void core_empty_call(benchmark::State& state) {
  Compensator kernel;
  const std::uint32_t entry = kernel.address("empty");
  for ([[maybe_unused]] auto iteration : state)
    benchmark::DoNotOptimize(kernel.core.call(entry).cycles);
}
BENCHMARK(core_empty_call);

void core_snapshot(benchmark::State& state) {
  Compensator kernel;
  kernel.step();
  for ([[maybe_unused]] auto iteration : state) benchmark::DoNotOptimize(kernel.core.snapshot());
}
BENCHMARK(core_snapshot);

void core_restore(benchmark::State& state) {
  Compensator kernel;
  kernel.step();
  const Core::Snapshot snapshot = kernel.core.snapshot();
  for ([[maybe_unused]] auto iteration : state) kernel.core.restore(snapshot);
}
BENCHMARK(core_restore);

void core_lift_3p3z(benchmark::State& state) {
  const Compensator kernel;
  LiftRequest request;
  request.entry = kernel.entry;
  request.inputs = {{"adc", kernel.adc, preflash::graph::unsigned_range(12)}};
  request.arguments = {{sfr::w(0), kernel.loop}};
  request.outputs = request.watched = {kernel.duty};
  for ([[maybe_unused]] auto iteration : state) {
    const LiftResult result = lift(kernel.core, request);
    if (!result.call) return state.SkipWithError(result.reason.c_str());
    state.counters["nodes"] = static_cast<double>(result.call->graph.nodes.size());
  }
}
BENCHMARK(core_lift_3p3z);

}  // namespace

BENCHMARK_MAIN();
