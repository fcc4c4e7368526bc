#include "proofs/overflow/harm.hpp"

#include <array>
#include <deque>

namespace preflash::properties::proof {
namespace {

// A jump is this many times what the kernel does for one more count where nothing sets in.
constexpr std::int64_t kJumpRatio = 4;
// The input at fault may have been stored some calls before the operation meets it.
constexpr std::array kCallsBack{0, 1, 2, 3, 7};
constexpr int kCallsAfter = 8;  // a wrapped state shows in later calls
// An integrator that loses one count a call has then lost several percent of any usual period.
constexpr int kLongHold = 1024;
constexpr std::array kShortHolds{1, 2, 4};  // as deep as a compensator's history
constexpr int kGridPoints = 8;
// These share out the work. Too little of it leaves a warning where there could be a failure.
constexpr int kMostMoments = 96;
constexpr int kMomentsInOneRun = 2;
constexpr int kMostLongHolds = 12;
constexpr std::int64_t kWanderingCalls = 4800;
constexpr int kCallsToCharge = 16;
constexpr int kCallsToFill = 512;
constexpr std::size_t kMostCornerPairs = 96;
constexpr std::size_t kMostDrifts = 3;
constexpr std::int64_t kTurnsOfATimer = 8;  // how far beyond its word a timer's end may lie
constexpr std::int64_t kMostStalledWork = 40'000'000;  // calls times nodes
constexpr std::int64_t kLongestRun = 3'000'000;        // a few seconds on the interpreter

using Calls = std::vector<Trial::Call>;

// Some calls before the two part, with the state that they start from.
struct Moment {
  const TrialRun* run = nullptr;
  std::int64_t call = 0;
  Row state;
  InputSequence rows;
};

InputSequence followed_by(InputSequence rows, const Row& row, int calls) {
  rows.insert(rows.end(), calls, row);
  return rows;
}

class Prober {
 public:
  Prober(Trial& trial, const HarmSearch& search)
      : trial_(trial), search_(search), others_(corner_rows(search.graph, search.rest)) {
    others_.insert(others_.begin(), search.rest);
  }

  Evidence run() {
    for (const InputSequence& witness : search_.witnesses) follow_with_variants(witness);
    follow_single_codes();
    for (const InputSequence& rows : wandering_sequences(search_.graph, kWanderingCalls))
      follow({{}, 0, rows});
    for (const InputSequence& rows : survey_sequences(search_.graph)) follow({{}, 0, rows});
    if (!evidence_.largest) follow_from_full();
    if (evidence_.largest || search_.is_saturation) return evidence_;
    std::vector<TrialRun> slow = drifts(trial_, others_);
    slow.resize(std::min(slow.size(), kMostDrifts));
    for (TrialRun& one : slow) {
      if (one.held_calls > kLongestRun) {
        if (!evidence_.too_slow) evidence_.too_slow = one;
        continue;
      }
      one.held_calls += one.held_calls / kGridPoints;  // the step was an estimate
      follow(one, 1);
    }
    return evidence_;
  }

 private:
  [[nodiscard]] bool finished() const { return evidence_.harm || moments_ >= kMostMoments; }
  [[nodiscard]] Range range(std::size_t input) const { return search_.graph.inputs[input].range; }

  // The solver does not care whether a clamp hides most of what it found.
  void follow_with_variants(const InputSequence& witness) {
    follow({{}, 0, witness});
    if (witness.empty() || std::ssize(witness) > kCallsToCharge) return;
    for (const Row& charge : others_) {
      for (std::size_t input = 0; input < charge.size() && moments_ < kMostMoments / 2; ++input) {
        InputSequence rows = witness;
        rows.back()[input] = charge[input];
        for (const int calls : {1, kCallsToCharge}) follow({charge, calls, rows}, 1);
      }
    }
  }

  // A code that the kernel tests an input for has a path of its own, which no sampling finds.
  void follow_single_codes() {
    const std::vector<Node>& nodes = search_.graph.nodes;
    for (const Node& test : nodes) {
      if (test.op != Op::kEqual || nodes[test.a].op != Op::kInput) continue;
      const Range code = nodes[test.b].range;
      if (!code.is_point() || !nodes[test.a].range.contains(code)) continue;
      Row row = search_.rest;
      row[nodes[test.a].value] = code.low;
      follow_with_variants({row});
    }
  }

  // An integrator at its limit, and then each step from one corner to another.
  void follow_from_full() {
    const std::size_t count = others_.size();
    for (const Row& charge : others_) {
      TrialRun run{charge, kCallsToFill, {}};
      for (std::size_t pair = 0; pair < count * count;
           pair += 1 + count * count / kMostCornerPairs) {
        run.rows.insert(run.rows.end(), {others_[pair / count], others_[pair % count]});
        run.rows.insert(run.rows.end(), kCallsToCharge, charge);
      }
      follow(run, kMostMoments / 4);
    }
  }

  void follow(const TrialRun& run, int most = kMomentsInOneRun) {
    trial_.reset();
    std::deque<Row> states;
    for (std::int64_t call = 0; call < run.calls() && most > 0 && !finished(); ++call) {
      states.push_front(trial_.state());
      states.resize(std::min<std::size_t>(states.size(), kCallsBack.back() + 1));
      const Trial::Call made = trial_.step(run.row(call));
      if (made.is_last && !made.differs) return;
      if (!made.differs) continue;
      const Row after = trial_.state();
      std::vector<Moment> moments;
      for (const int back : kCallsBack) {
        if (back >= std::ssize(states)) break;
        Moment& moment = moments.emplace_back(Moment{&run, call - back, states[back], {}});
        for (std::int64_t i = call - back; i <= call; ++i) moment.rows.push_back(run.row(i));
      }
      note_differences(moments.front());
      search_.is_saturation ? probe_saturation(moments.front()) : probe_wrap(moments);
      ++moments_;
      --most;
      trial_.restore(after);
    }
  }

  Calls play(const Moment& moment, const InputSequence& rows) {
    trial_.restore(moment.state);
    Calls calls;
    for (const Row& row : rows) {
      calls.push_back(trial_.step(row));
      if (calls.back().is_last) break;
    }
    return calls;
  }

  bool differs(const Moment& moment, const InputSequence& rows) {
    const Calls calls = play(moment, rows);
    return std::any_of(calls.begin(), calls.end(), [](const auto& call) { return call.differs; });
  }

  static Difference difference(const Moment& moment, const InputSequence& rows, const Calls& calls,
                               std::size_t last, std::size_t output) {
    const TrialRun& whole = *moment.run;
    TrialRun run{whole.held, std::min(whole.held_calls, moment.call), {}};
    for (std::int64_t call = run.held_calls; call < moment.call; ++call)
      run.rows.push_back(whole.row(call));
    run.rows.insert(run.rows.end(), rows.begin(),
                    rows.begin() + static_cast<std::ptrdiff_t>(last) + 1);
    const auto first =
        std::find_if(calls.begin(), calls.end(), [](const auto& call) { return call.differs; });
    return {std::move(run), moment.call + (first - calls.begin()), output, calls[last].real[output],
            calls[last].exact[output]};
  }

  void note_differences(const Moment& moment) {
    const InputSequence rows = followed_by(moment.rows, search_.rest, kCallsAfter);
    const Calls calls = play(moment, rows);
    const auto size = [&](std::size_t output, std::int64_t real, std::int64_t exact) {
      return static_cast<double>(std::abs(real - exact)) / std::max(search_.gross[output], 1.0);
    };
    for (std::size_t call = 0; call < calls.size(); ++call) {
      for (std::size_t output = 0; output < search_.gross.size(); ++output) {
        const std::optional<Difference>& most = evidence_.largest;
        if (!most || size(output, calls[call].real[output], calls[call].exact[output]) >
                         size(most->output, most->real, most->exact)) {
          evidence_.largest = difference(moment, rows, calls, call, output);
        }
      }
    }
  }

  static InputSequence with_input(InputSequence rows, std::size_t varied_calls, std::size_t input,
                                  std::int64_t value) {
    for (std::size_t call = 0; call < varied_calls; ++call) rows[call][input] = value;
    return rows;
  }

  // Two neighbouring values of the input: with the first nothing differs, and with the second it
  // does.
  std::optional<std::pair<std::int64_t, std::int64_t>> crossing(const Moment& moment,
                                                                const InputSequence& rows,
                                                                std::size_t varied_calls,
                                                                std::size_t input) {
    const auto is_quiet = [&](std::int64_t value) {
      return range(input).contains(value) &&
             !differs(moment, with_input(rows, varied_calls, input, value));
    };
    std::int64_t loud = rows[0][input];
    Row values = rows[0];
    values.insert(values.end(), {loud - 1, loud + 1, search_.rest[input]});
    for (int i = 0; i <= kGridPoints; ++i)
      values.push_back(range(input).low + (range(input).high - range(input).low) * i / kGridPoints);
    const auto found = std::find_if(values.begin(), values.end(), is_quiet);
    if (found == values.end() || is_quiet(loud)) return std::nullopt;
    std::int64_t quiet = *found;
    while (std::abs(loud - quiet) > 1) {
      const std::int64_t middle = quiet + (loud - quiet) / 2;
      (is_quiet(middle) ? quiet : loud) = middle;
    }
    return std::pair(quiet, loud);
  }

  [[nodiscard]] bool is_gross(std::size_t output, std::int64_t change) const {
    return static_cast<double>(std::abs(change)) > search_.gross[output];
  }

  // The kernel leaves `before`, where unbounded arithmetic stays near it.
  [[nodiscard]] bool leaves(const Trial::Call& call, std::size_t output,
                            std::int64_t before) const {
    const std::int64_t error = call.real[output] - call.exact[output];
    return search_.judged[output] && is_gross(output, error) &&
           std::abs(call.exact[output] - before) <= std::abs(error) / kJumpRatio;
  }

  // Three runs that end alike: just short of the loss, just into it, and one step further.
  void compare(const Moment& moment, const std::array<InputSequence, 3>& rows) {
    const Calls before = play(moment, rows[0]);
    const Calls at = play(moment, rows[1]);
    const Calls further = play(moment, rows[2]);
    const std::size_t lead = rows[1].size() - rows[0].size();
    for (std::size_t k = 0; k < before.size() && k + lead < at.size() && !evidence_.harm; ++k) {
      const Trial::Call& call = at[k + lead];
      const Trial::Call& next = further[std::min(k + 2 * lead, further.size() - 1)];
      for (std::size_t output = 0; output < call.real.size(); ++output) {
        const std::int64_t step = call.real[output] - before[k].real[output];
        const bool is_spike = lead == 0 && next.real[output] == next.exact[output] &&
                              !is_gross(output, next.real[output] - before[k].real[output]);
        if (!is_gross(output, step) ||
            (!is_spike &&
             std::abs(step) < kJumpRatio * std::abs(next.real[output] - call.real[output])))
          continue;
        evidence_.jumps = evidence_.jumps || (lead == 0 && k < kCallsAfter);
        const bool has_slope = !search_.needs_a_slope || next.real[output] != call.real[output];
        if (has_slope && leaves(call, output, before[k].real[output]))
          evidence_.harm = difference(moment, rows[1], at, k + lead, output);
      }
    }
  }

  void probe_input(const Moment& moment, std::size_t input) {
    const auto found = crossing(moment, moment.rows, 1, input);
    if (!found) return;
    ++evidence_.crossings;
    const auto [quiet, loud] = *found;
    const std::array values{quiet, loud,
                            std::clamp(2 * loud - quiet, range(input).low, range(input).high)};
    std::array<InputSequence, 3> rows;
    for (const Row& tail : {with_input(moment.rows, 1, input, quiet).back(), search_.rest}) {
      for (std::size_t i = 0; i < rows.size(); ++i)
        rows[i] = followed_by(with_input(moment.rows, 1, input, values[i]), tail, kCallsAfter);
      compare(moment, rows);
    }
    if (moment.rows.size() > 1 || evidence_.harm || long_holds_++ >= kMostLongHolds) return;
    for (std::size_t i = 0; i < rows.size(); ++i)
      rows[i].assign(kLongHold, with_input(moment.rows, 1, input, values[i]).front());
    compare(moment, rows);
  }

  // Where it is time that brings the wrap, the neighbour is the call before.
  void probe_time(const Moment& last, const Moment& earlier) {
    const InputSequence tail(kCallsAfter, search_.rest);
    compare(last, {tail, followed_by(last.rows, search_.rest, kCallsAfter),
                   followed_by({last.rows[0], last.rows[0]}, search_.rest, kCallsAfter)});
    std::vector<Row> held = others_;
    held.insert(held.begin(), last.rows[0]);
    for (std::size_t input = 0; input < search_.rest.size(); ++input) {
      for (int i = 1; i < kGridPoints; ++i) {
        held.push_back(last.rows[0]);
        held.back()[input] =
            range(input).low + (range(input).high - range(input).low) * i / kGridPoints;
      }
    }
    for (const Row& row : held) {
      const InputSequence rows(earlier.rows.size() + kCallsAfter, row);
      const Calls calls = play(earlier, rows);
      // The first call may answer the change of inputs.
      for (std::size_t k = 2; k < calls.size() && !calls[k - 2].differs && !evidence_.harm; ++k) {
        for (std::size_t output = 0; output < search_.gross.size(); ++output) {
          if (leaves(calls[k], output, calls[k - 1].real[output]) &&
              leaves(calls[k], output, calls[k - 2].real[output])) {
            evidence_.harm = difference(earlier, rows, calls, k, output);
          }
        }
      }
    }
  }

  // A timer that wraps short of its end holds an output for good, and nothing ever jumps.
  void probe_stall(const Moment& moment) {
    if (search_.needs_a_slope) return;
    trial_.restore(moment.state);
    const Row& row = moment.rows.front();
    Calls calls{trial_.step(row)};
    const Trial::Call first = calls.front();
    for (std::int64_t call = 1;
         call / kTurnsOfATimer < trial_.turn() && stalled_calls_++ < most_stalled_calls_; ++call) {
      const Trial::Call& made = trial_.step(row);
      if (made.is_last || !made.differs || made.real != first.real) return;
      for (std::size_t output = 0; output < made.real.size(); ++output) {
        if (!search_.judged[output] || !is_gross(output, made.exact[output] - made.real[output]))
          continue;
        if (call <= kCallsAfter) return;  // then it is no timer
        calls.resize(call + 1, made);
        Difference found =
            difference(moment, InputSequence(calls.size(), row), calls, call, output);
        // Unless it is only late.
        for (std::int64_t more = 0; more < std::min(call + trial_.turn(), most_stalled_calls_);
             ++more) {
          if (trial_.step(row).real != first.real) return;
        }
        evidence_.harm = std::move(found);
        return;
      }
    }
  }

  void probe_wrap(const std::vector<Moment>& moments) {
    const int before = evidence_.crossings;
    for (const Moment& moment : moments) {
      for (std::size_t input = 0; input < search_.rest.size() && !evidence_.harm; ++input)
        probe_input(moment, input);
      if (evidence_.crossings > before) break;
    }
    const InputSequence& lately = moments.back().rows;
    if (!evidence_.harm && std::count(lately.begin(), lately.end(), lately[0]) > kCallsBack.back())
      probe_time(moments.front(), moments.back());
    if (!evidence_.harm) probe_stall(moments.front());
  }

  void probe_saturation(const Moment& moment) {
    for (const int hold : kShortHolds) {
      const InputSequence rows(hold, moment.rows[0]);
      const Calls calls = play(moment, rows);
      for (std::size_t input = 0; input < rows[0].size() && !evidence_.harm; ++input) {
        const auto found = crossing(moment, rows, rows.size(), input);
        if (!found) continue;
        const auto with = [&](std::int64_t value) {
          value = std::clamp(value, range(input).low, range(input).high);
          return play(moment, with_input(rows, rows.size(), input, value)).back();
        };
        const Trial::Call& call = calls.back();
        const Trial::Call quiet = with(found->first);
        const Trial::Call below = with(rows[0][input] - 1);
        const Trial::Call above = with(rows[0][input] + 1);
        for (std::size_t output = 0; output < call.real.size(); ++output) {
          const std::int64_t real = call.real[output];
          const std::int64_t moved = real - quiet.real[output];
          const std::int64_t asked = call.exact[output] - quiet.real[output];
          const bool reverses = is_gross(output, moved) && (moved > 0 ? asked <= 0 : asked >= 0);
          // One code takes a path of its own, and saturates there.
          const bool is_spike = hold == 1 && !below.differs && !above.differs &&
                                is_gross(output, real - below.real[output]) &&
                                !is_gross(output, above.real[output] - below.real[output]);
          if (is_gross(output, real - call.exact[output]) && (reverses || is_spike)) {
            evidence_.harm = difference(moment, rows, calls, calls.size() - 1, output);
            evidence_.harm->first_call = evidence_.harm->run.calls() - 1;
          }
        }
      }
    }
  }

  Trial& trial_;
  const HarmSearch& search_;
  std::vector<Row> others_;
  Evidence evidence_;
  int moments_ = 0;
  int long_holds_ = 0;
  std::int64_t stalled_calls_ = 0;
  std::int64_t most_stalled_calls_ = kMostStalledWork / std::ssize(search_.graph.nodes);
};

}  // namespace

Evidence look_for_harm(Trial& trial, const HarmSearch& search) {
  return Prober(trial, search).run();
}

}  // namespace preflash::properties::proof
