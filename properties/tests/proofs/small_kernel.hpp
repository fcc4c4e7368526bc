#pragma once

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "preflash/firmware/machine.hpp"
#include "preflash/properties/kernel_proofs.hpp"

namespace preflash::properties {

// A function with a 12-bit reading in w1, ten words of state and a duty register.
struct SmallKernel {
  explicit SmallKernel(const std::string& body, CountRange range = {0, 4095}, int effort = 4,
                       const std::string& input = "w1") {
    design::KernelSpec spec;
    spec.language = design::Language::assembly;
    spec.sources = {"subject.s"};
    spec.entry = "_step";
    spec.inputs = {{input, {design::Value::Kind::signal, 0, "vout"}, {}}};
    spec.outputs = {{"duty", "PDC1", {}}};
    kernel = make_machine_kernel(
        spec, {"vout"}, "subject.s",
        ".bss\nstate: .space 20\n.text\n.global _step\n_step:\n" + body + "\nreturn\n");
    std::string why_not;
    prover = make_prover(*kernel, {range}, effort, why_not);
    if (!prover) throw std::runtime_error(why_not);
  }

  // The last call of the proof's candidate, on the interpreter.
  Step confirm(const Proof& proof) const {
    EXPECT_FALSE(proof.proved);
    if (proof.candidates.empty()) throw std::runtime_error("no candidate: " + proof.how);
    kernel->reset();
    Step last;
    for (const std::vector<Counts>& row : proof.candidates[0]) last = kernel->step(row);
    return last;
  }

  // The worst loss of bits, once the interpreter has ended its run with the same duty.
  Harm harm() const {
    const Proof proof = prover->overflow({});
    if (proof.harms.empty()) throw std::runtime_error("no loss was found: " + proof.how);
    const Harm& worst = proof.harms.front();
    kernel->reset();
    Ticks duty = 0;
    for (const HeldSignals& held : worst.calls) {
      for (std::int64_t call = 0; worst.was_run && call < held.calls; ++call)
        duty = kernel->step(held.signals).duty;
    }
    EXPECT_EQ(duty, static_cast<Ticks>(worst.real));
    return worst;
  }

  std::unique_ptr<Kernel> kernel;
  std::unique_ptr<KernelProver> prover;
};

#define EXPECT_PROVED(attempt)              \
  do {                                      \
    const Proof proof = (attempt);          \
    EXPECT_TRUE(proof.proved) << proof.how; \
  } while (false)

inline std::string with_mode(int corcon, const std::string& body) {
  return fmt::format("push CORCON\n mov #{}, w4\n mov w4, CORCON\n{}\n pop CORCON", corcon, body);
}

// Limits w0 to 100..3000 and writes it.
inline const std::string kClamp = R"(
    mov #3000, w2
    cpslt w0, w2
    mov w2, w0
    mov #100, w2
    cpsgt w0, w2
    mov w2, w0
    mov w0, PDC1
)";

}  // namespace preflash::properties
