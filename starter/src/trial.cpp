#include "trial.hpp"

#include <unordered_set>

#include "entry_points.hpp"

namespace preflash::starter {
namespace {

/// Of a 12-bit ADC: near each end, and on either side of the middle.
constexpr std::int64_t kLevels[] = {100, 1900, 2200, 3900};
/// A steady reading would be calibrated away as an offset, so each steps by this part of itself.
constexpr std::int64_t kRipple = 100;

std::int64_t held_in(const c_frontend::Type& type, std::int64_t value) {
  const int bits = 8 * static_cast<int>(type.bytes);
  return type.kind == c_frontend::Type::Kind::kReal
             ? c_frontend::held_as_real(bits, static_cast<double>(value))
             : value;
}

Behaviour call_at_each_level(StartedProgram& program, const Trial& trial,
                             const std::vector<Cell>& cells,
                             const c_frontend::Instance::Observer* observer) {
  c_frontend::Instance& instance = *program.instance;
  const dspic::Core::Snapshot started = instance.core().snapshot();
  Behaviour seen;
  seen.written.resize(trial.outputs.size());
  std::optional<std::vector<std::int64_t>> first_answer;
  for (const std::int64_t level : kLevels) {
    for (const Poke& poke : trial.before) instance.write(poke.cell.location, poke.value);
    std::vector<std::int64_t> arguments, answer;
    for (std::size_t i = 0; i < trial.arguments.size(); ++i)
      arguments.push_back(
          held_in(*program.entry->parameters[i].type, trial.arguments[i].value_or(level)));
    for (int call = 0; call < trial.calls; ++call) {
      for (const Cell& reading : trial.readings)
        instance.write(reading.location, level + call % 4 * level / kRipple);
      for (const Poke& poke : trial.each_call) instance.write(poke.cell.location, poke.value);
      const c_frontend::Outcome& outcome =
          instance.call(*program.entry, arguments, {.step_limit = 20'000, .observer = observer});
      for (const c_frontend::Outcome::Write& write : outcome.writes) {
        seen.written[write.watched].push_back(write.word);
        if (is_duty_register(trial.outputs[write.watched].name)) answer.push_back(write.word);
      }
      if (outcome.fault) break;
      if (program.entry->result == nullptr) continue;
      seen.returned.push_back(outcome.returned.value_or(0));
      answer.push_back(seen.returned.back());
    }
    // A trip that only stops the writing is no control.
    if (!first_answer && !answer.empty()) first_answer = answer;
    seen.responds = seen.responds || (first_answer && answer.size() == first_answer->size() &&
                                      answer != *first_answer);
    seen.endings.emplace_back();
    for (const Cell& cell : cells) seen.endings.back().push_back(instance.read(cell.location));
    instance.core().restore(started);
  }
  return seen;
}

}  // namespace

Behaviour observe(StartedProgram& program, const Trial& trial, const std::vector<Cell>& cells) {
  return call_at_each_level(program, trial, cells, nullptr);
}

std::size_t coverage(StartedProgram& program, const Trial& trial) {
  std::unordered_set<std::uint32_t> reached;
  const c_frontend::Instance::Observer observer{
      [&](std::uint32_t site) { reached.insert(site); },
      [&](std::uint32_t address, int) { reached.insert(address); }, [](std::uint32_t, int) {}};
  call_at_each_level(program, trial, {}, &observer);
  return reached.size();
}

}  // namespace preflash::starter
