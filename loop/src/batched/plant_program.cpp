#include "preflash/loop/plant_program.hpp"

#include <algorithm>
#include <cmath>

namespace preflash::properties::batched {
namespace {

using reference::PlantSimulator;
using reference::SampledPlant;

// Adds a * b to a sum that may not have begun.
void add_product(Program& program, bool& begun, std::optional<SlotId> a, SlotId b) {
  if (!a) return;
  program.emit(begun ? Code::kAddProduct : Code::kProduct, *a, b);
  begun = true;
}

}  // namespace

PlantProgram::PlantProgram(std::vector<PlantSimulator> plants, Program& program)
    : plants_(std::move(plants)),
      order_(plants_.front().matrices().order),
      scratch_(program.new_slot()) {
  for (int i = 0; i < order_; ++i) {
    state_.push_back(program.new_slot());
    for (std::size_t lane = 0; lane < plants_.size(); ++lane)
      program.slots.back()[lane] = plants_[lane].state()[i];
    next_state_.push_back(program.new_slot());
  }
  const SampledPlant& shape = plants_.front().matrices();
  for (int age = 0; age <= std::max(shape.whole_delay + 1, shape.feedthrough_delay); ++age)
    duties_.push_back(program.new_slot());
}

void PlantProgram::set(std::size_t lane, double vin, double load) {
  plants_[lane].set_vin(vin);
  plants_[lane].set_load(load);
}

bool PlantProgram::is_finite(std::size_t lane, const Program& program) const {
  return std::all_of(state_.begin(), state_.end(),
                     [&](SlotId slot) { return std::isfinite(program.slots[slot][lane]); });
}

// A new slot with value(matrices, vin) in each lane, unless that is 0 in all.
template <typename Value>
std::optional<SlotId> PlantProgram::coefficient(Program& program, const Value& value) const {
  Slot slot{};
  for (std::size_t lane = 0; lane < plants_.size(); ++lane)
    slot[lane] = value(plants_[lane].matrices(), plants_[lane].vin());
  if (slot == Slot{}) return std::nullopt;
  program.slots.push_back(slot);
  return static_cast<SlotId>(program.slots.size() - 1);
}

// A row of weight(matrices, column) times [x; vin].
template <typename Weight>
void PlantProgram::emit_row(Program& program, const Weight& weight) const {
  const auto from_vin = coefficient(
      program, [&](const SampledPlant& m, double vin) { return weight(m, order_) * vin; });
  bool begun = from_vin.has_value();
  if (from_vin) program.load(*from_vin);
  for (int j = 0; j < order_; ++j) {
    add_product(program, begun,
                coefficient(program, [&](const SampledPlant& m, double) { return weight(m, j); }),
                state_[j]);
  }
  if (!begun) program.load(program.new_slot());
}

void PlantProgram::emit_measurement(int index, Program& program) const {
  const bool feedthrough = std::any_of(plants_.begin(), plants_.end(), [](const auto& plant) {
    return plant.matrices().feedthrough;
  });
  if (feedthrough) {
    emit_row(program, [&](const SampledPlant& m, int j) { return m.c_duty(index, j); });
    program.emit(Code::kStore, scratch_);
  }
  emit_row(program, [&](const SampledPlant& m, int j) { return m.c(index, j); });
  if (feedthrough)
    program.emit(Code::kAddProduct, duties_[plants_.front().matrices().feedthrough_delay],
                 scratch_);
}

void PlantProgram::emit_ageing(Program& program) const {
  for (std::size_t age = duties_.size() - 1; age > 0; --age)
    program.copy(duties_[age - 1], duties_[age]);
}

void PlantProgram::emit_step(Program& program) const {
  program.emit(Code::kStore, duties_.front());
  const SampledPlant& shape = plants_.front().matrices();
  const SlotId new_duty = duties_[shape.whole_delay];
  const SlotId old_duty = duties_[shape.whole_delay + 1];
  if (!shape.bilinear) return emit_linear_step(program, old_duty, new_duty);
  emit_segment(program, &SampledPlant::first, old_duty);
  emit_segment(program, &SampledPlant::rest, new_duty);
}

// The accumulator has this row's next value. The old state is needed until the last row.
void PlantProgram::emit_new_state(Program& program, std::size_t row) const {
  if (row + 1 < state_.size()) return program.emit(Code::kStore, next_state_[row]);
  program.emit(Code::kStore, state_[row]);
  for (std::size_t i = 0; i < row; ++i) program.copy(next_state_[i], state_[i]);
}

void PlantProgram::emit_linear_step(Program& program, SlotId old_duty, SlotId new_duty) const {
  const auto of = [&](const auto& value) { return coefficient(program, value); };
  const auto line = of([](const SampledPlant&, double vin) { return vin; });
  for (int i = 0; i < order_; ++i) {
    bool begun = false;
    if (line) {
      add_product(program, begun,
                  of([&](const SampledPlant& m, double) { return m.gamma_old(i, 0); }), old_duty);
      if (const auto bias = of([&](const SampledPlant& m, double) { return m.gamma_vin(i, 0); })) {
        program.emit(begun ? Code::kAdd : Code::kLoad, *bias);
        begun = true;
      }
      if (begun) program.emit(Code::kMultiply, *line);
    }
    for (int j = 0; j < order_; ++j)
      add_product(program, begun, of([&](const SampledPlant& m, double) { return m.phi(i, j); }),
                  state_[j]);
    add_product(program, begun,
                of([&](const SampledPlant& m, double vin) { return vin * m.gamma_new(i, 0); }),
                new_duty);
    if (!begun) program.load(program.new_slot());
    emit_new_state(program, i);
  }
}

// Horner's rule. A lane with fewer terms than the others starts with zeros.
void PlantProgram::emit_segment(Program& program, SampledPlant::Segment SampledPlant::*part,
                                SlotId duty) const {
  std::size_t terms = 0;
  for (const PlantSimulator& plant : plants_)
    terms = std::max(terms, (plant.matrices().*part).terms.size());
  if (terms == 0) return;
  program.emit_with(Code::kLoadScaled, 2, -1, duty);
  program.emit(Code::kStore, scratch_);
  for (int i = 0; i < order_; ++i) {
    for (std::size_t power = terms; power-- > 0;) {
      emit_row(program, [&](const SampledPlant& m, int j) {
        return power < (m.*part).terms.size() ? (m.*part).terms[power](i, j) : 0;
      });
      if (power + 1 < terms) program.emit(Code::kAddProduct, next_state_[i], scratch_);
      if (power > 0) program.emit(Code::kStore, next_state_[i]);
    }
    emit_new_state(program, i);
  }
}

}  // namespace preflash::properties::batched
