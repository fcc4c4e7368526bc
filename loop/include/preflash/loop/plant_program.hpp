#pragma once

// A different plant in each lane, as batch code. Every sum is formed in PlantSimulator's order, so
// both round alike. Only terms that are 0 in all lanes are left out.

#include "preflash/batch/program.hpp"
#include "preflash/reference/simulator.hpp"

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
  void emit_measurement(int index, Program& program) const;
  /// Makes room for a new duty among the pending ones.
  void emit_ageing(Program& program) const;
  /// After that: takes the duty, 0..1, from the accumulator and advances one sample.
  void emit_step(Program& program) const;

 private:
  template <typename Value>
  std::optional<SlotId> coefficient(Program& program, const Value& value) const;
  template <typename Weight>
  void emit_row(Program& program, const Weight& weight) const;
  void emit_linear_step(Program& program, SlotId old_duty, SlotId new_duty) const;
  void emit_segment(Program& program,
                    reference::SampledPlant::Segment reference::SampledPlant::*part,
                    SlotId duty) const;
  void emit_new_state(Program& program, std::size_t row) const;

  std::vector<reference::PlantSimulator> plants_;
  int order_;
  std::vector<SlotId> state_;
  std::vector<SlotId> next_state_;
  std::vector<SlotId> duties_;  ///< By age.
  SlotId scratch_;
};

}  // namespace preflash::properties::batched
