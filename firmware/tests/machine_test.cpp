#include "preflash/firmware/machine.hpp"

#include <gmock/gmock.h>
#include <unistd.h>

#include <fstream>

#include "dspic_model/tests/elf/elf_writer.hpp"

namespace preflash::properties {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* kValueInValueOut =
    "entry = 'step'\ninputs = { w0 = 'x' }\noutputs = { duty = 'w0' }\n";

/// `tables` follows the `sources` line of [kernel], so it starts on line 3.
std::unique_ptr<Kernel> machine_kernel_from(const std::string& source,
                                            const std::string& tables = kValueInValueOut,
                                            const std::string& file = "k.s") {
  const auto folder =
      std::filesystem::path(testing::TempDir()) / ("machine_kernel_" + std::to_string(getpid()));
  create_directories(folder);
  const std::shared_ptr<void> tidy(nullptr, [&](void*) { remove_all(folder); });
  std::ofstream(folder / file) << source;
  const design::Design design = design::parse("[kernel]\nsources = ['" + file + "']\n" + tables,
                                              folder / "design.toml", design::Needs::kernel_only);
  return make_machine_kernel(design.kernel, design.signals());
}

const Step& call_with(Kernel& kernel, Counts input) { return kernel.step(std::span(&input, 1)); }

std::string describe_fault(const Fault& fault) {
  return std::to_string(fault.place.line) + ": " + fault.cause;
}

std::string fault_in(const Step& step) { return step.fault ? describe_fault(*step.fault) : ""; }

/// The first fault in eight calls, or else the unset places that changed the duty.
std::string complaint_in_foreign_context(Kernel& kernel) {
  std::vector<Ticks> usual, foreign;
  kernel.reset();
  for (Counts i = 1; i <= 8; ++i) usual.push_back(call_with(kernel, 100 * i).duty);
  kernel.reset_in_foreign_context(1);
  for (Counts i = 1; i <= 8; ++i) {
    const Step& step = call_with(kernel, 100 * i);
    if (step.fault) return fault_in(step);
    foreign.push_back(step.duty);
  }
  std::string text;
  if (foreign == usual) return text;
  for (const Fault& read : kernel.unset_reads()) text += describe_fault(read) + ".";
  return text.empty() ? "the duty changed" : text;
}

std::string complaint_about(const std::string& source,
                            const std::string& tables = kValueInValueOut) {
  return complaint_in_foreign_context(*machine_kernel_from(source, tables));
}

/// y = gain * x + the last y, through a structure of pointers.
std::unique_ptr<Kernel> integrator() {
  return machine_kernel_from(R"(.equ oGain, 4
    _start: mov w1, [w0+oGain]
            return
    _step:  mov [w0], w1
            mov [w0+oGain], w2
            mul.ss w2, [w1], w2
            mov [w0+2], w3
            mov _sum, w4
            add w2, w4, w4
            mov w4, _sum
            mov w4, [w3]
            return)",
                             R"(entry = "_step"
    data = { loop = { words = ["&ADCBUF0", "&PG1DC", 0] }, sum = { words = [0] } }
    setup = [{ set = { w0 = "&loop", w1 = 3 }, call = "start" }, { set = { sum = 10 } }]
    inputs = { w0 = "&loop", ADCBUF0 = "x" }
    outputs = { gain = "loop + oGain", duty = "PG1DC" })");
}

TEST(MachineKernel, BindsDataSetUpInputsAndOutputs) {
  const auto kernel = integrator();
  EXPECT_EQ(kernel->info().description, "k.s on dsPIC33F");
  EXPECT_THAT(call_with(*kernel, 5).outputs, ElementsAre(3, 25));
  const Kernel::State after_first = kernel->save();
  EXPECT_EQ(call_with(*kernel, -10).duty, 65531);
  EXPECT_EQ(call_with(*kernel->clone(), 1).duty, 13);
  kernel->restore(after_first);
  EXPECT_EQ(call_with(*kernel, 1).duty, 28);
  kernel->reset();
  EXPECT_EQ(call_with(*kernel, 0).duty, 10);
  EXPECT_EQ(complaint_in_foreign_context(*kernel), "");
}

TEST(MachineKernel, StateRepeatsOnlyWhenTheFutureDoes) {
  const auto kernel = machine_kernel_from("step: add A\nmov #1, w0\nlac w0, B\nclr w0\nreturn");
  const auto settled = integrator();
  const auto state_after_call = [](Kernel& each) {
    call_with(each, 0);
    std::vector<std::uint16_t> words;
    each.append_state(words);
    return words;
  };
  EXPECT_NE(state_after_call(*kernel), state_after_call(*kernel)) << "accumulator A keeps counting";
  EXPECT_EQ(state_after_call(*settled), state_after_call(*settled));
}

TEST(MachineKernel, ReportsCyclesEventsAndPassingDuties) {
  const auto kernel =
      machine_kernel_from("step: add w0, w0, w0\nmov w0, PDC1\nclr PDC1\nnop\nreturn",
                          "entry = 'step'\ninputs = { w0 = 'x' }\noutputs = { duty = 'PDC1' }");
  const Step& step = call_with(*kernel, 20000);
  EXPECT_EQ(step.cycles, 2 + 4 + 3);
  EXPECT_EQ(step.cycles_to_duty, 2 + 3);
  EXPECT_FALSE(kernel->info().cycles_estimated);
  EXPECT_THAT((std::vector{step.duty, step.lowest_written, step.highest_written}),
              ElementsAre(0, 0, 40000));
  EXPECT_EQ(kernel->site(step.duty_site.value_or(0)).place.line, 3);
  EXPECT_EQ(kernel->site(step.duty_site.value_or(0)).operation, "`clr PDC1`");
  ASSERT_EQ(step.events.size(), 1U);
  EXPECT_EQ(kernel->site(step.events[0].site).operation, "`add w0, w0, w0`");
  EXPECT_TRUE(call_with(*kernel, 1).events.empty());
}

TEST(MachineKernel, GainsAnAssumptionWhenItMeetsUnconfirmedBehaviour) {
  const auto kernel = machine_kernel_from("step: lac w0, #-8, A\nsac A, #-8, w0\nreturn");
  call_with(*kernel, 5);
  EXPECT_TRUE(kernel->info().assumptions.empty());
  call_with(*kernel, -32768);
  EXPECT_EQ(kernel->info().assumptions.size(), 1U);
}

TEST(MachineKernel, NamesThePlaceOfAFault) {
  const auto fault = [](const std::string& source) {
    return fault_in(call_with(*machine_kernel_from(source), 1));
  };
  EXPECT_THAT(fault("step: nop\n1: bra 1b"), HasSubstr("2: no return after"));
  EXPECT_THAT(fault("step: nop\nmov [w0], w1\nreturn"), HasSubstr("2: address error trap"));
  EXPECT_THAT(fault("step: nop\nnop"), HasSubstr("2: "));
  EXPECT_THAT(fault("step: nop\nrcall step"), HasSubstr("2: stack error"));
  EXPECT_THAT(
      fault(".section .xbss\nx: .space 2\n.text\nstep: mov #x, w10\nclr A, [w10], w5\nreturn"),
      HasSubstr("5: address error trap"));
}

TEST(MachineKernel, FindsRegistersThatAreNotRestored) {
  EXPECT_THAT(complaint_about("step: clr w7\nclr w10\nclr A\nreturn"),
              HasSubstr("2: it returns with w10 changed"));
  EXPECT_EQ(complaint_about("step: push w10\nclr w10\npop w10\nreturn"), "");

  const std::string handler =
      "entry = 'isr'\ninputs = { ADCBUF0 = 'x' }\noutputs = { duty = 'PDC1' }";
  const std::string work =
      "mov #0xA0, w0\nmov w0, CORCON\nmov ADCBUF0, w0\nlac w0, B\nsac B, w0\nmov w0, PDC1\n";
  EXPECT_THAT(complaint_about("isr: " + work + "retfie", handler),
              HasSubstr("the handler changes w0, accumulator B, CORCON"));
  const auto careful =
      machine_kernel_from("isr: push.s\npush CORCON\npush ACCBL\npush ACCBH\npush ACCBU\n" + work +
                              "pop ACCBU\npop ACCBH\npop ACCBL\npop CORCON\npop.s\nretfie",
                          handler);
  EXPECT_TRUE(careful->info().interrupt_handler);
  EXPECT_EQ(complaint_in_foreign_context(*careful), "");
}

TEST(MachineKernel, AHandlerMustRestoreTheRepeatCountAndThePages) {
  const auto complaint = [](const std::string& body, const std::string& core = "dsPIC33F") {
    return complaint_about("isr: clr PDC1\n" + body + "\nretfie",
                           "entry = 'isr'\noutputs = { duty = 'PDC1' }\ncore = '" + core + "'");
  };
  EXPECT_THAT(complaint("repeat #3\nnop"), HasSubstr("2: the handler changes RCOUNT"));
  EXPECT_EQ(complaint("push RCOUNT\nrepeat #3\nnop\npop RCOUNT"), "");
  EXPECT_THAT(complaint("inc PSVPAG\ninc TBLPAG"), HasSubstr("changes PSVPAG, TBLPAG"));
  EXPECT_THAT(complaint("bset MODCON, #0"), HasSubstr("changes MODCON"));
  EXPECT_THAT(complaint("movpag #0x200, DSRPAG\nmovpag #1, TBLPAG", "dsPIC33E"),
              HasSubstr("changes DSRPAG, TBLPAG"));
  EXPECT_EQ(complaint("push DSRPAG\nmovpag #0x200, DSRPAG\npop DSRPAG", "dsPIC33E"), "");
  EXPECT_EQ(complaint_about("step: repeat #3\nnop\nreturn"), "") << "a function need not";
}

TEST(MachineKernel, BlamesOnlyTheUnsetPlaceThatMatters) {
  const std::string square =
      "save: push CORCON\npop CORCON\nreturn\nstep: push w8\nmov 0x1800, w1\nmov w0, w4\nmpy "
      "w4*w4, A\nsac A, #-8, w0\npop w8\nreturn";
  const std::string tables = kValueInValueOut;
  EXPECT_EQ(complaint_about(square), "7: `mpy w4*w4, A` reads CORCON, which nothing set.");
  EXPECT_THAT(complaint_about(square, tables + "setup = [{ call = 'save' }]"),
              HasSubstr("reads CORCON"));
  EXPECT_EQ(complaint_about(square, tables + "setup = [{ set = { CORCON = 0x20 } }]"), "");

  EXPECT_EQ(complaint_about(
                "step: push CORCON\nmov w0, w4\nmpy w4*w4, A\nsac A, #-8, w0\npop CORCON\nreturn"),
            "3: `mpy w4*w4, A` reads CORCON, which nothing set.");

  const std::string offset = "\noffset: .space 2\n.text\nstep: add offset, WREG\nreturn";
  EXPECT_THAT(complaint_about(".section .pbss" + offset),
              HasSubstr("reads offset, which nothing set"));
  EXPECT_EQ(complaint_about(".bss" + offset), "");
  const std::string half_set =
      ".section .pbss\nword: .space 2\n.text\nstep: mov.b WREG, word\nmov word, w0\n";
  EXPECT_EQ(complaint_about(half_set + "ze w0, w0\nreturn"), "");
  EXPECT_THAT(complaint_about(half_set + "return"), HasSubstr("reads word"));
  EXPECT_THAT(complaint_about("step: mov.b WREG, 0x1800\nreturn"), HasSubstr("in no variable"));
  EXPECT_THAT(complaint_about("step: addc #0, w0\nreturn"), HasSubstr("a status flag"));
}

TEST(MachineKernel, KeepsStateInRegistersThatAreItsOwn) {
  const std::string source =
      "start: ctxtswp #2\nmov #7, w9\nctxtswp #0\nreturn\nstep: add w9, w0, w9\nmov w9, w0\nreturn";
  const std::string tables = kValueInValueOut + std::string("core = 'dsPIC33E'\n");
  EXPECT_THAT(complaint_about(source, tables), HasSubstr("w9 changed"));
  for (const char* setup :
       {"setup = [{ set = { w9 = 7 } }]", "bank = 2\nsetup = [{ set = { w9 = 7 } }]",
        "bank = 2\nsetup = [{ call = 'start' }]"}) {
    const auto kernel = machine_kernel_from(source, tables + setup);
    EXPECT_EQ(call_with(*kernel, 1).duty, 8) << setup;
    EXPECT_EQ(call_with(*kernel, 1).duty, 9) << setup;
    EXPECT_EQ(complaint_in_foreign_context(*kernel), "") << setup;
  }
  EXPECT_THAT(complaint_about(source, tables + "bank = 1\nsetup = [{ call = 'start' }]"),
              HasSubstr("reads w9"));
}

TEST(MachineKernel, LiftsToAGraphWithItsState) {
  const auto kernel = integrator();
  const CountRange range{0, 1023};
  const graph::LiftResult lifted = lift(*kernel, {&range, 1});
  if (!lifted.call) FAIL() << lifted.reason;
  EXPECT_EQ(lifted.call->graph.inputs.at(0).range, (graph::Range{0, 1023}));
  EXPECT_EQ(lifted.call->writes.size(), 1U);
  graph::Evaluator evaluator(lifted.call->graph);
  evaluator.step(std::vector<std::int64_t>{4});
  EXPECT_THAT(evaluator.state(), ElementsAre(22));
  const graph::Graph& graph = lifted.call->graph;
  EXPECT_THAT(kernel->site(graph.nodes[graph.states[0].next].site).operation, HasSubstr("add"));
}

TEST(MachineKernel, CopiesItselfWithWordsChanged) {
  const auto kernel = integrator();
  const MachineKernel& machine = *kernel->machine();
  const auto sum = static_cast<std::uint16_t>(machine.core().image().symbols.at("sum").address);
  const std::uint32_t add = machine.plan().entry + 10;
  const auto changed =
      machine.with_changes({.program = {{add, 0x510204 /* sub w2, w4, w4 */}}, .data = {{sum, 1}}});
  const Step& step = call_with(*changed, 5);
  EXPECT_EQ(step.duty, 14);
  EXPECT_EQ(step.duty_site, add + 4);
  EXPECT_EQ(call_with(*kernel, 5).duty, 25);
}

TEST(MachineKernel, BindsTheMembersOfALinkedProgram) {
  const std::string elf = dspic::sample_elf().bytes();
  const std::string tables = R"(entry = "step"
    data = { past = { space = "y", words = ["&loop.limits[1]"] } }
    setup = [{ set = { loop.gain = 77 } }]
    inputs = { w1 = "x" }
    outputs = { duty = "w0", gain = "loop.gain", limit = "loop.limits[1]", past = "past" }
  )";
  const auto kernel = machine_kernel_from(elf, tables + "core = 'dsPIC33E'", "app.elf");
  EXPECT_THAT(call_with(*kernel, 9).outputs, ElementsAre(9, 77, 0x55, 0x1004));
  EXPECT_GE(kernel->machine()->core().image().symbols.at("past").address, 0x1800U);
  EXPECT_THAT([&] { machine_kernel_from(elf, tables, "app.elf"); },
              testing::ThrowsMessage<design::InputError>(HasSubstr("linked for a dsPIC33E")));
}

TEST(MachineKernel, RefusesABindingThatCannotServe) {
  const auto error = [](const std::string& tables) -> std::string {
    try {
      machine_kernel_from("_step: mov w0, PDC1\nreturn\nstuck: bra stuck", tables);
    } catch (const design::InputError& refusal) {
      return refusal.what();
    }
    return {};
  };
  const std::string usual = kValueInValueOut;
  EXPECT_THAT(error("entry = '_stpe'\noutputs = { duty = 'w0' }"),
              testing::ContainsRegex("design.toml:3: .*no symbol or register `_stpe`.*`_step`"));
  EXPECT_THAT(error("entry = 'PDC1'\noutputs = { duty = 'w0' }"),
              HasSubstr(":3: there is no code at `PDC1`"));
  EXPECT_THAT(error("entry = 'step'\noutputs = { duty = 'PDC2' }"),
              HasSubstr(":4: the firmware has no symbol or register `PDC2`"));
  EXPECT_THAT(error("entry = 'step'\noutputs = { duty = 'step' }"),
              HasSubstr(":4: `step` lies in program memory"));
  EXPECT_THAT(error(usual + "data.s.words = [0, 0]\nsetup = [{ set = { 's+1' = 0 } }]"),
              HasSubstr(":7: `s+1` is the odd address"));
  EXPECT_THAT(error(usual + "data.s.words = [0, 0]\nsetup = [{ set = { 's+4' = 0 } }]"),
              HasSubstr(":7: `s+4` lies outside `s`"));
  EXPECT_THAT(error(usual + "data.s.words = ['&gone']"),
              HasSubstr(":6: the firmware has no symbol or register `gone`"));
  EXPECT_THAT(error(usual + "setup = [{ call = 'stuck' }]"),
              testing::ContainsRegex(":6: `stuck` stops at .*k.s:3: no return"));
}

TEST(MachineKernel, AFunctionMustLeaveTheConstantsPageAsItFoundIt) {
  const std::string on_33c = std::string("core = 'dsPIC33C'\n") + kValueInValueOut;
  // Page 1 is the reset value, which a caller with constants in flash has replaced.
  for (const std::string page : {"0x201", "1"}) {
    const std::string change = "movpag #" + page + ", DSRPAG\n";
    EXPECT_THAT(complaint_about("_step: " + change + "return\n", on_33c),
                HasSubstr("1: it returns with DSRPAG changed"));
    EXPECT_EQ(complaint_about("_step: push DSRPAG\n" + change + "pop DSRPAG\nreturn\n", on_33c),
              "");
  }
  EXPECT_THAT(complaint_about("_step: inc PSVPAG\nreturn\n"), HasSubstr("PSVPAG changed"));
}

TEST(MachineKernel, ALiftedCallShowsWhetherThePageCanChange) {
  const auto page_may_change = [](const std::string& source) {
    const auto kernel =
        machine_kernel_from(source, std::string("core = 'dsPIC33C'\n") + kValueInValueOut);
    const CountRange reading = {0, 1023};
    const graph::LiftResult lifted = dynamic_cast<const MachineKernel&>(*kernel).lift(
        std::span(&reading, 1), {.foreign_context = true});
    if (!lifted.call) throw std::runtime_error(lifted.reason);
    const graph::Graph& graph = lifted.call->graph;
    for (const auto& [name, changed] : lifted.call->preserved) {
      if (name == "DSRPAG") return graph.nodes[graph.roots[changed]].range.high != 0;
    }
    throw std::runtime_error("DSRPAG is not preserved");
  };
  EXPECT_TRUE(page_may_change("_step: btsc w0, #9\nmovpag #1, DSRPAG\nreturn\n"));
  EXPECT_FALSE(page_may_change("_step: push DSRPAG\nmovpag #1, DSRPAG\npop DSRPAG\nreturn\n"));
}

TEST(MachineKernel, ALiftedCallKnowsOfAnEstimateOnARarePath) {
  const auto kernel = machine_kernel_from("_step: btsc w0, #9\nlac.d w0, A\nreturn\n",
                                          std::string("core = 'dsPIC33C'\n") + kValueInValueOut);
  EXPECT_FALSE(kernel->info().cycles_estimated);
  const CountRange reading = {0, 1023};
  const graph::LiftResult lifted =
      dynamic_cast<const MachineKernel&>(*kernel).lift(std::span(&reading, 1), {});
  if (!lifted.call) FAIL() << lifted.reason;
  EXPECT_EQ(lifted.call->unconfirmed.size(), 1U);
}

TEST(MachineKernel, ASecondaryCoreHasItsOwnTiming) {
  const auto cycles_on = [](const std::string& part) {
    const auto kernel = machine_kernel_from("_step: cp0 w0\nbra z, 1f\nnop\n1: return\n",
                                            "core = '" + part + "'\n" + kValueInValueOut);
    EXPECT_FALSE(kernel->info().cycles_estimated);
    return call_with(*kernel, 0).cycles;
  };
  EXPECT_EQ(cycles_on("dsPIC33CH512MP506"), 4 + 1 + 4 + 6);
  EXPECT_EQ(cycles_on("dsPIC33CH512MP506S1"), 2 + 1 + 2 + 3);
}

TEST(MachineKernel, RefusesAssemblyForADspic33A) {
  EXPECT_THAT([] { machine_kernel_from(".include \"p33AK128MC106.inc\"\n_step: return\n"); },
              testing::ThrowsMessage<design::InputError>(HasSubstr("dsPIC33A")));
}

}  // namespace
}  // namespace preflash::properties
