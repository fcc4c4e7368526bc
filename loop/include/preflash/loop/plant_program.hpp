#pragma once

// A different plant in each lane, as batch code. It is compiled from the simulator's own
// arithmetic, so both round alike.

#include "preflash/batch/program.hpp"
#include "preflash/reference/formula.hpp"

namespace preflash::properties::batched {

using namespace batch;

class PlantProgram {
 public:
  /// The plants differ only in their values, and have no duty pending. Their states go to new
  /// slots.
  PlantProgram(std::vector<reference::PlantSimulator> plants, Program& program);

  /// Code must be emitted again after this.
  void set(std::size_t lane, double vin, double load);
  bool is_finite(std::size_t lane, const Program& program) const;

  /// Leaves the measurement in the accumulator. Coefficients go to new slots, here and below.
  void emit_measurement(int index, Program& program);
  /// Makes room for new duties among the pending ones.
  void emit_ageing(Program& program) const;
  /// After that, the duties of any actuators but the first must be stored here.
  SlotId new_duty(std::size_t actuator) const { return inputs_[order_ + actuator * ages_]; }
  /// Takes the first actuator's duty from the accumulator, and advances one sample.
  void emit_step(Program& program);

 private:
  const reference::PlantFormulas& formulas();

  std::vector<reference::PlantSimulator> plants_;
  std::optional<reference::PlantFormulas> formulas_;
  std::size_t order_;
  std::size_t ages_;
  std::vector<SlotId> inputs_;  ///< Of the formulas: the states, then the duties.
};

}  // namespace preflash::properties::batched
