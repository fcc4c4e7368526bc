#pragma once

#include "preflash/firmware/machine.hpp"
#include "preflash/loop/model.hpp"

namespace preflash::properties {

inline design::Design example_design(const std::string& name) {
  return design::load(PREFLASH_SOURCE_DIR "/examples/" + name + ".toml");
}

/// Assembly with the setpoint in w0 and the first sensor in w1, which returns the duty in w0.
inline std::unique_ptr<Kernel> kernel_from_text(const Model& model, const std::string& body) {
  design::KernelSpec spec;
  spec.entry = "step";
  spec.inputs = {{"w0", {design::Value::Kind::signal, 0, model.signals[0]}, {}},
                 {"w1", {design::Value::Kind::signal, 0, model.signals[1]}, {}}};
  spec.outputs = {{"duty", "w0", {}}};
  return make_machine_kernel(spec, model.signals, "k.s", "_step:\n" + body + "\nreturn\n");
}

/// A fixed duty, but a division by zero whenever the reading is above `counts`.
inline std::string traps_above(int counts) {
  return "mov #" + std::to_string(counts) + R"(, w2
          cp w1, w2
          bra le, 1f
          clr w3
          repeat #17
          div.s w1, w3
       1: mov #2750, w0)";
}

}  // namespace preflash::properties
