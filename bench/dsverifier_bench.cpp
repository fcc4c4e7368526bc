// Decides the published tasks of DSVerifier's benchmark with the engine that proves kernels, and
// replays its published counterexamples. The cases are a file of JSON lines, given as the argument
// or found in PREFLASH_CONFORMANCE_DIR. Exits 1 if any result differs or stays open.
#include <fmt/core.h>

#include <cmath>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <nlohmann/json.hpp>

#include "dsverifier/section.hpp"
#include "preflash/prover/prover.hpp"

namespace preflash::bench {
namespace {

namespace proof = prover;
using prover::Graph;
using prover::Outcome;
using Words = std::vector<std::int64_t>;

constexpr std::int64_t kSolverSteps = 100'000'000;  // for each task
constexpr int kCases = 8;
constexpr int kSkipped = 77;

Section section_of(const nlohmann::json& task) {
  Section section;
  const std::string form = task.at("realization");
  section.form = form == "DFI"    ? Form::kDirect1
                 : form == "DFII" ? Form::kDirect2
                                  : Form::kTransposed2;
  section.integer_bits = task.at("int_bits");
  section.fraction_bits = task.at("frac_bits");
  const auto raw = [&](double value) {
    return static_cast<std::int64_t>(std::floor(std::ldexp(value, section.fraction_bits)));
  };
  for (const double coefficient : task.at("numerator")) {
    section.b.push_back(raw(coefficient));
  }
  for (const double coefficient : task.at("denominator")) {
    section.a.push_back(raw(coefficient));
  }
  if (section.a.empty() || section.b.empty() || section.fraction_bits < 1 ||
      section.integer_bits < 1 || section.integer_bits + section.fraction_bits > 32) {
    throw std::runtime_error("the section needs coefficients and a format of at most 32 bits");
  }
  // Some counterexamples leave the range out; it is then that of all the tasks.
  section.input = task.at("input_min").is_null()
                      ? prover::Range{raw(-1), raw(1)}
                      : prover::Range{raw(task.at("input_min")), raw(task.at("input_max"))};
  return section;
}

Outcome decide_overflow(const Section& section, bool saturates, int steps) {
  const Graph graph = overflow_graph(section, saturates);
  std::int64_t solver_steps = kSolverSteps;
  return prover::check_first_calls(graph, prover::local_facts(graph), kOverflowRoot, steps, kCases,
                                   solver_steps)
      .outcome;
}

Outcome decide_limit_cycle(const Section& section, int steps) {
  const Graph graph = limit_cycle_graph(section, steps);
  std::int64_t solver_steps = kSolverSteps;
  for (std::size_t root = steps; root < graph.roots.size(); ++root) {
    const prover::Solution solution =
        prover::solve(graph, prover::local_facts(graph), graph.roots[root], kCases, solver_steps);
    if (solution.answer != prover::Answer::kImpossible) {
      const bool confirmed = solution.answer == prover::Answer::kPossible &&
                             prover::run_until(graph, graph.roots[root], {solution.inputs});
      return confirmed ? Outcome::kRefuted : Outcome::kUnknown;
    }
  }
  return Outcome::kProved;
}

std::string verdict_on(const nlohmann::json& task) {
  const Section section = section_of(task);
  const Outcome outcome =
      task.at("property") == "OVERFLOW"
          ? decide_overflow(section, task.at("overflow_mode") == "SATURATE", task.at("bound"))
          : decide_limit_cycle(section, task.at("bound"));
  return outcome == Outcome::kProved    ? "SUCCESSFUL"
         : outcome == Outcome::kRefuted ? "FAILED"
                                        : "UNDECIDED";
}

// The published inputs give the published outputs, bit for bit, and break the property.
bool replays(const nlohmann::json& example) {
  const Section section = section_of(example);
  const Words inputs = example.at("inputs_raw");
  const bool is_overflow = example.at("property") == "OVERFLOW";
  const Graph graph = is_overflow ? overflow_graph(section, false)
                                  : limit_cycle_graph(section, static_cast<int>(inputs.size()));
  graph::Evaluator evaluator(graph);
  Words outputs;
  bool broken = false;
  if (is_overflow) {
    for (const std::int64_t& x : inputs) {
      evaluator.step({&x, 1});
      outputs.push_back(evaluator.root(kOutputRoot));
      broken = broken || evaluator.root(kOverflowRoot) != 0;
    }
  } else {
    Words start = example.at("initial_states_raw");
    start.insert(start.begin(), inputs.at(0));
    evaluator.step(start);
    for (std::size_t root = 0; root < graph.roots.size(); ++root) {
      if (root < inputs.size()) {
        outputs.push_back(evaluator.root(root));
      } else {
        broken = broken || evaluator.root(root) != 0;
      }
    }
  }
  return broken && outputs == example.at("outputs_raw").get<Words>();
}

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

struct Count {
  int good = 0;
  int all = 0;

  bool add(bool is_good) {
    good += is_good ? 1 : 0;
    ++all;
    return is_good;
  }
};

class Tally {
 public:
  void add(const nlohmann::json& row) {
    const std::string id = row.at("id");
    if (row.at("set") == "counterexample" && !replayed_.add(replays(row))) {
      fmt::print("{}: does not replay\n", id);
    }
    if (row.at("set") != "tr2018") {
      return;
    }
    const double start = cpu_seconds();
    const std::string ours = verdict_on(row);
    const double took = cpu_seconds() - start;
    const std::string published = row.at("verdict");
    seconds_ += took;
    published_seconds_ += row.at("time_s").get<double>();
    if (published == "TIMEOUT") {
      decided_.add(ours != "UNDECIDED");
    } else if (matched_.add(ours == published) && took < 1) {
      return;
    }
    fmt::print("{:<34} published {:<10} ours {:<10} {:6.2f} s\n", id, published, ours, took);
  }

  [[nodiscard]] bool report() const {
    fmt::print("\npublished verdicts matched   {} of {}\n", matched_.good, matched_.all);
    fmt::print("published timeouts decided   {} of {}\n", decided_.good, decided_.all);
    fmt::print("counterexamples replayed     {} of {}\n", replayed_.good, replayed_.all);
    fmt::print("CPU time                     {:.1f} s (published, on an i7-2600: {:.1f} h)\n",
               seconds_, published_seconds_ / 3600);
    return matched_.all > 0 && matched_.good == matched_.all && decided_.good == decided_.all &&
           replayed_.good == replayed_.all;
  }

 private:
  Count matched_, decided_, replayed_;
  double seconds_ = 0;
  double published_seconds_ = 0;
};

int run(const std::string& path) {
  std::ifstream file(path);
  if (!file) {
    fmt::print(stderr, "{}: cannot be read\n", path);
    return 2;
  }
  Tally tally;
  int line_number = 1;
  for (std::string line; std::getline(file, line); ++line_number) {
    try {
      if (line.find_first_not_of(" \t\r") != std::string::npos) {
        tally.add(nlohmann::json::parse(line));
      }
    } catch (const std::exception& error) {
      fmt::print(stderr, "{}:{}: {}\n", path, line_number, error.what());
      return 2;
    }
  }
  return tally.report() ? 0 : 1;
}

}  // namespace
}  // namespace preflash::bench

int main(int argc, char** argv) {
  const char* folder = std::getenv("PREFLASH_CONFORMANCE_DIR");
  if (argc < 2 && folder == nullptr) {
    fmt::print(stderr, "Give the file of cases, or set PREFLASH_CONFORMANCE_DIR.\n");
    return preflash::bench::kSkipped;
  }
  return preflash::bench::run(argc < 2 ? std::string(folder) + "/dsverifier_cases.jsonl" : argv[1]);
}
