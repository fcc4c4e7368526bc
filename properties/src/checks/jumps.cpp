#include "checks/jumps.hpp"

#include <array>

#include "checks/slow_wrap.hpp"

namespace preflash::properties {
namespace {

constexpr int kCallsAfterWrap = 4;  // A wrapped state shows in later calls.
// With no graph to compare with, a jump has to be large: of the duty's range, and against what one
// count does where nothing wraps.
constexpr double kSmallestJump = 0.1;
constexpr int kJumpToStep = 4;

std::optional<std::uint32_t> new_wrap(const Step& step, const std::vector<Event>& usual) {
  for (const Event& event : step.events) {
    const auto same = [&](const Event& other) { return other.site == event.site; };
    if (event.kind == Event::Kind::wrap && std::none_of(usual.begin(), usual.end(), same))
      return event.site;
  }
  return std::nullopt;
}

class JumpFinder {
 public:
  explicit JumpFinder(Task& task) : task_(task), model_(task.model), run_(task.run) {}

  // Varies each signal of the last call.
  std::optional<Jump> at_end_of(const Moves& moves) {
    run_.reset();
    for (const Move& move : moves) {
      for (int call = &move == &moves.back() ? 1 : 0; call < move.calls; ++call)
        run_.step(move.signals);
    }
    start_ = run_.mark();
    for (std::size_t signal = 0; signal < model_.signals.size(); ++signal) {
      row_ = moves.back().signals;
      const auto [low, high] = model_.ranges[signal];
      const Counts own = row_[signal];
      for (const Counts other : {row_[kSetpointSignal], row_[model_.regulated_signal], low, high}) {
        if (auto jump = between(signal, std::clamp(other, low, high), own)) return jump;
      }
    }
    return std::nullopt;
  }

  std::optional<Jump> while_holding(const std::vector<Counts>& signals) {
    std::optional<Jump> jump;
    std::vector<Event> usual;
    std::array<int, 2> lately{};
    hold_until_wrap(task_, signals, [&](const Step& step) {
      const std::size_t call = run_.history().calls();
      if (const auto site = new_wrap(step, usual)) jump = Jump{*site, call};
      usual = step.events;
      const int now = duty(step);
      if (jump && call > lately.size() && call <= jump->call + 1 &&
          is_jump(now - lately[1], lately[1] - lately[0])) {
        jump->without = lately[1];
        jump->duty = now;
        return false;
      }
      lately = {lately[1], now};
      return true;
    });
    return jump && jump->duty != jump->without ? jump : std::nullopt;
  }

 private:
  [[nodiscard]] int duty(const Step& step) const { return model_.duty().meant(step.duty); }
  [[nodiscard]] bool is_jump(int change, int usual_change) const {
    return std::abs(change) > kSmallestJump * model_.duty().span() &&
           std::abs(change) > kJumpToStep * std::abs(usual_change);
  }

  const Step& vary(std::size_t signal, Counts value) {
    run_.rewind(start_);
    row_[signal] = std::clamp(value, model_.ranges[signal].min, model_.ranges[signal].max);
    return run_.step(row_);
  }

  std::vector<int> duties(std::size_t signal, Counts value, std::size_t calls_after) {
    std::vector<int> all{duty(vary(signal, value))};
    while (all.size() <= calls_after) all.push_back(duty(run_.step(model_.nominal_signals)));
    return all;
  }

  std::optional<Jump> between(std::size_t signal, Counts quiet, Counts loud) {
    const std::vector<Event> usual = vary(signal, quiet).events;
    if (!new_wrap(vary(signal, loud), usual)) return std::nullopt;
    while (std::abs(loud - quiet) > 1) {
      const Counts middle = quiet + (loud - quiet) / 2;
      (new_wrap(vary(signal, middle), usual) ? loud : quiet) = middle;
    }
    const std::uint32_t site = new_wrap(vary(signal, loud), usual).value_or(0);
    const std::vector<int> short_of_it = duties(signal, 2 * quiet - loud, kCallsAfterWrap);
    const std::vector<int> without = duties(signal, quiet, kCallsAfterWrap);
    const std::vector<int> with = duties(signal, loud, kCallsAfterWrap);
    for (std::size_t call = 0; call < with.size(); ++call) {
      if (!is_jump(with[call] - without[call], without[call] - short_of_it[call])) continue;
      duties(signal, loud, call);
      return Jump{site, start_.calls + 1, without[call], with[call]};
    }
    return std::nullopt;
  }

  Task& task_;
  const Model& model_;
  Run& run_;
  Run::Mark start_;
  std::vector<Counts> row_;
};

}  // namespace

std::optional<Jump> find_jump(Task& task) {
  constexpr int kRandomCases = 240;
  JumpFinder finder(task);
  std::optional<Jump> jump;
  break_with_inputs(task, {}, kRandomCases, [&](const Moves& moves) {
    jump = finder.at_end_of(moves);
    return !jump;
  });
  for (const std::vector<Counts>& signals : extreme_inputs(task.model)) {
    if (!jump && task.is_first()) jump = finder.while_holding(signals);
  }
  return jump;
}

}  // namespace preflash::properties
