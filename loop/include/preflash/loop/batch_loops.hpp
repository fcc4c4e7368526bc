#pragma once

// Sensors, kernel, PWM, delay and plant for up to kLanes operating points at once.

#include <bitset>

#include "preflash/loop/batch_kernel.hpp"
#include "preflash/loop/loops.hpp"
#include "preflash/loop/plant_program.hpp"

namespace preflash::properties::batched {

/// A lane's results equal ClosedLoop's to the bit, whatever the other lanes hold.
class BatchLoops final : public Loops {
 public:
  BatchLoops(const Model& model, const BatchKernel& kernel, std::span<const OperatingPoint> points);

  /// A seed for each lane.
  void add_noise(std::span<const std::uint64_t> seeds);
  std::vector<Steady> bring_up() override;
  void set(std::span<const Conditions> conditions) override;
  std::vector<Seen> run(int samples, const Watch& watch) override;
  void mark() override { mark_ = program_.slots; }
  void rewind() override { program_.slots = mark_; }

  /// The kernel has trapped or the plant has left the doubles, and the lane's results mean nothing.
  bool needs_interpreter(std::size_t lane) const { return broken_[lane]; }

 private:
  void assemble();
  void emit_adc(std::size_t sensor, std::size_t signal);
  void emit_tick();
  void emit_watch(const Watch& watch);
  void give_setpoints();
  void start_up(int ramp_samples);
  void execute(int samples);
  std::vector<Seen> watch_lanes(int samples, const Watch& watch);
  void note_if_broken(std::size_t lane);
  Slot outputs();
  Slot& slot(SlotId id) { return program_.slots[id]; }

  const Model& model_;
  const BatchKernel& kernel_;
  std::size_t lanes_;
  Program program_;  ///< Its code is put together for each run.
  PlantProgram plant_;
  std::vector<double> setpoints_;
  std::vector<reference::SensorNoise> noise_;
  std::bitset<kLanes> broken_;

  SlotId output_ = program_.new_slot();
  SlotId sample_ = program_.new_slot();  ///< Since rest; counted only where there is noise.
  SlotId clock_ = program_.new_slot();   ///< Within one run.
  SlotId ramp_from_ = program_.new_slot(), ramp_rise_ = program_.new_slot();
  SlotId low_ = program_.new_slot(), high_ = program_.new_slot(), sum_ = program_.new_slot();
  SlotId lowest_duty_ = program_.new_slot(), highest_duty_ = program_.new_slot();
  SlotId nearest_to_middle_ = program_.new_slot();  ///< Of the duty's range.
  SlotId level_ = program_.new_slot(), band_ = program_.new_slot();
  SlotId last_outside_ = program_.new_slot();
  std::vector<SlotId> noise_slots_;  ///< By sensor.
  std::size_t first_coefficient_ = 0;

  std::vector<Instruction> measure_;  ///< Brings `output_` up to date.
  std::vector<Instruction> step_;     ///< That, and the rest of one sample.
  std::vector<Slot> mark_;
};

}  // namespace preflash::properties::batched
