#pragma once

#include "preflash/firmware/c_kernel.hpp"
#include "preflash/properties/kernel_proofs.hpp"

namespace preflash::properties {

// A source whose `step(x)` returns the duty.
struct SmallCKernel {
  SmallCKernel(const std::string& source, CountRange range) {
    design::KernelSpec spec;
    spec.language = design::Language::c;
    spec.sources = {"subject.c"};
    spec.entry = "step";
    spec.inputs = {{"x", {design::Value::Kind::signal, 0, "vout"}, {}}};
    spec.outputs = {{"duty", "return", {}}};
    kernel = make_c_kernel(spec, {"vout"}, source);
    std::string why_not;
    prover = make_prover(*kernel, {range}, 1, why_not);
    if (!prover) throw std::runtime_error(why_not + "\n" + source);
  }

  std::unique_ptr<Kernel> kernel;
  std::unique_ptr<KernelProver> prover;
};

}  // namespace preflash::properties
