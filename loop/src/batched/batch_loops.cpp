#include "preflash/loop/batch_loops.hpp"

#include "preflash/loop/settling.hpp"

namespace preflash::properties::batched {
namespace {

constexpr double kAdcNudge = 1e-7;  // As in Sensor::unclipped_counts.

std::vector<reference::PlantSimulator> plants_at_rest(const Model& model,
                                                      std::span<const OperatingPoint> points) {
  if (points.empty() || points.size() > kLanes)
    throw std::invalid_argument("a batch has at least one lane, and at most kLanes");
  std::vector<reference::PlantSimulator> plants;
  plants.reserve(points.size());
  for (const OperatingPoint& point : points)
    plants.emplace_back(plant_at(model.design, point.corner)).settle(0);
  return plants;
}

}  // namespace

BatchLoops::BatchLoops(const Model& model, const BatchKernel& kernel,
                       std::span<const OperatingPoint> points)
    : model_(model),
      kernel_(kernel),
      lanes_(points.size()),
      program_(kernel.program),
      plant_(plants_at_rest(model, points), program_) {
  for (const OperatingPoint& point : points) setpoints_.push_back(point.setpoint);
  for (std::size_t i = 0; i < model.design.sensors.size(); ++i)
    noise_slots_.push_back(program_.new_slot());
  first_coefficient_ = program_.slots.size();
  for (std::size_t held = model.loop_signals(); held < model.signals.size(); ++held)
    slot(kernel_.signals[held]).fill(model.nominal_signals[held]);
  give_setpoints();
  assemble();
}

void BatchLoops::add_noise(std::span<const std::uint64_t> seeds) {
  if (std::none_of(model_.design.sensors.begin(), model_.design.sensors.end(),
                   [](const design::Sensor& sensor) { return sensor.noise_rms > 0; }))
    return;
  noise_ = std::vector<reference::SensorNoise>(seeds.begin(), seeds.end());
  assemble();
}

void BatchLoops::set(std::span<const Conditions> conditions) {
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    plant_.set(lane, conditions[lane].vin, conditions[lane].load);
    setpoints_[lane] = conditions[lane].setpoint;
  }
  give_setpoints();
  assemble();
}

void BatchLoops::give_setpoints() {
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    slot(kernel_.signals[kSetpointSignal])[lane] = model_.read_setpoint(setpoints_[lane]);
  }
}

// As Model::read, from the accumulator.
void BatchLoops::emit_adc(std::size_t sensor, std::size_t signal) {
  const design::Sensor& adc = model_.design.sensors[sensor];
  program_.emit_with(Code::kQuantise, adc.counts_per_unit(), kAdcNudge);
  if (adc.offset != 0) program_.emit_with(Code::kScale, 1, adc.offset);
  program_.emit_with(Code::kClip, model_.ranges[signal].min, model_.ranges[signal].max);
  program_.emit(Code::kStore, kernel_.signals[signal]);
}

void BatchLoops::assemble() {
  const design::Design& design = model_.design;
  program_.slots.resize(first_coefficient_);
  program_.code.clear();
  const auto convert = [&](std::size_t sensor) {
    if (!noise_.empty() && design.sensors[sensor].noise_rms > 0)
      program_.emit(Code::kAdd, noise_slots_[sensor]);
    emit_adc(sensor, kFirstSensorSignal + sensor);
  };
  plant_.emit_measurement(static_cast<int>(design.loop.regulates), program_);
  program_.emit(Code::kStore, output_);
  measure_ = fused(program_.code);
  convert(design.loop.regulates);
  for (std::size_t sensor = 0; sensor < design.sensors.size(); ++sensor) {
    if (sensor == design.loop.regulates) continue;
    plant_.emit_measurement(static_cast<int>(sensor), program_);
    convert(sensor);
  }

  program_.code.insert(program_.code.end(), kernel_.program.code.begin(),
                       kernel_.program.code.end());

  plant_.emit_ageing(program_);
  program_.load(kernel_.duty);
  if (design.pwm.step > 1) {
    program_.emit_with(Code::kDivide, design.pwm.step);
    program_.emit_with(Code::kFloor, 1);
    program_.emit_with(Code::kScale, design.pwm.step);
  }
  program_.emit_with(Code::kDivide, design.pwm.period);
  if (model_.duty().is_signed()) {
    program_.emit_with(Code::kClip, -1, 1);
  } else {
    program_.emit_with(Code::kAtMost, 1);
  }
  plant_.emit_step(program_);
  step_ = program_.code;
}

void BatchLoops::emit_tick() {
  slot(clock_).fill(0);
  program_.emit_with(Code::kLoadScaled, 1, 1, clock_);
  program_.emit(Code::kStore, clock_);
}

// Runs the code that has been put together.
void BatchLoops::execute(int samples) {
  const std::vector<Instruction> code = fused(program_.code);
  const auto repeat = [&](int times) {
    kernel_.instruction_set.execute(code.data(), program_.slots.data(), lanes_, times);
  };
  if (noise_.empty()) return repeat(samples);
  for (int i = 0; i < samples; ++i) {
    for (std::size_t sensor = 0; sensor < noise_slots_.size(); ++sensor) {
      const double rms = model_.design.sensors[sensor].noise_rms;
      for (std::size_t lane = 0; rms > 0 && lane < lanes_; ++lane) {
        slot(noise_slots_[sensor])[lane] =
            rms * noise_[lane].at(static_cast<std::uint64_t>(slot(sample_)[lane]),
                                  static_cast<int>(sensor));
      }
    }
    for (double& sample : slot(sample_)) ++sample;
    repeat(1);
  }
}

Slot BatchLoops::outputs() {
  kernel_.instruction_set.execute(measure_.data(), program_.slots.data(), lanes_, 1);
  return slot(output_);
}

void BatchLoops::start_up(int ramp_samples) {
  slot(ramp_from_) = outputs();
  for (std::size_t lane = 0; lane < lanes_; ++lane)
    slot(ramp_rise_)[lane] = setpoints_[lane] - slot(ramp_from_)[lane];
  program_.code.clear();
  program_.load(clock_);
  program_.emit_with(Code::kDivide, ramp_samples);
  program_.emit(Code::kMultiply, ramp_rise_);
  program_.emit(Code::kAdd, ramp_from_);
  emit_adc(model_.design.loop.regulates, kSetpointSignal);
  emit_tick();
  program_.code.insert(program_.code.end(), step_.begin(), step_.end());
  execute(ramp_samples);
  give_setpoints();
}

void BatchLoops::emit_watch(const Watch& watch) {
  for (const SlotId id : {low_, lowest_duty_, nearest_to_middle_}) slot(id).fill(HUGE_VAL);
  for (const SlotId id : {high_, highest_duty_}) slot(id).fill(-HUGE_VAL);
  for (const SlotId id : {sum_, last_outside_}) slot(id).fill(0);
  if (watch.range || watch.sum) program_.load(output_);
  if (watch.range) program_.emit(Code::kTrack, low_, high_);
  if (watch.sum) {
    program_.emit(Code::kAdd, sum_);
    program_.emit(Code::kStore, sum_);
  }
  if (watch.duty) {
    program_.load(kernel_.duty);
    program_.emit(Code::kTrack, lowest_duty_, highest_duty_);
    program_.emit_with(Code::kScale, 2, -(model_.design.pwm.min + model_.design.pwm.max));
    program_.emit(Code::kAbs);
    program_.emit(Code::kMin, nearest_to_middle_);
    program_.emit(Code::kStore, nearest_to_middle_);
  }
  if (!watch.levels.empty()) {
    std::copy_n(watch.levels.begin(), lanes_, slot(level_).begin());
    std::copy_n(watch.bands.begin(), lanes_, slot(band_).begin());
    emit_tick();
    program_.load(output_);
    program_.emit(Code::kSubtract, level_);
    program_.emit(Code::kAbs);
    program_.emit(Code::kGreater, band_);
    program_.emit(Code::kSelect, clock_, last_outside_);
    program_.emit(Code::kStore, last_outside_);
  }
}

std::vector<Seen> BatchLoops::watch_lanes(int samples, const Watch& watch) {
  program_.code = step_;
  emit_watch(watch);
  execute(samples);
  std::vector<Seen> seen(lanes_);
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    seen[lane] = {slot(low_)[lane],
                  slot(high_)[lane],
                  slot(sum_)[lane],
                  slot(lowest_duty_)[lane],
                  slot(highest_duty_)[lane],
                  slot(nearest_to_middle_)[lane] >= model_.duty().span(),
                  static_cast<int>(slot(last_outside_)[lane])};
  }
  return seen;
}

void BatchLoops::note_if_broken(std::size_t lane) {
  if (slot(kernel_.trapped)[lane] != 0 || !plant_.is_finite(lane, program_)) broken_.set(lane);
}

std::vector<Seen> BatchLoops::run(int samples, const Watch& watch) {
  std::vector<Seen> seen = watch_lanes(samples, watch);
  for (std::size_t lane = 0; lane < lanes_; ++lane) note_if_broken(lane);
  return seen;
}

// All lanes run until the slowest has settled. Each is then put back to where it had.
std::vector<Steady> BatchLoops::bring_up() {
  const int window = Settling::window(model_);
  const std::vector<Slot> at_rest = program_.slots;
  std::vector<Slot> settled = at_rest;
  std::vector<Steady> steady(lanes_);
  for (const int ramp_samples : bring_up_ramps(model_)) {
    std::bitset<kLanes> moving;
    for (std::size_t lane = 0; lane < lanes_; ++lane)
      moving[lane] = !steady[lane].at_setpoint && !broken_[lane];
    if (moving.none()) break;
    program_.slots = at_rest;
    start_up(ramp_samples);
    if (model_.kernel_start_samples > 0) watch_lanes(model_.kernel_start_samples, {});
    const Slot output = outputs();
    std::vector<Settling> settling;
    settling.reserve(lanes_);
    for (std::size_t lane = 0; lane < lanes_; ++lane)
      settling.emplace_back(model_, setpoints_[lane], output[lane]);
    while (moving.any()) {
      const auto seen = watch_lanes(window, {.range = true, .sum = true, .duty = true});
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        const Seen& one = seen[lane];
        if (!moving[lane] ||
            settling[lane].goes_on(one.sum / window, one.high - one.low, one.at_limit))
          continue;
        moving.reset(lane);
        steady[lane] = settling[lane].steady();
        note_if_broken(lane);
        for (SlotId id = 0; id < first_coefficient_; ++id) settled[id][lane] = slot(id)[lane];
      }
    }
  }
  program_.slots = std::move(settled);
  return steady;
}

}  // namespace preflash::properties::batched
