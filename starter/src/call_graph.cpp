#include "call_graph.hpp"

#include <algorithm>

#include "entry_points.hpp"
#include "preflash/text/text.hpp"

namespace preflash::starter {
namespace {

std::string as_c_names_it(const std::string& symbol) {
  return symbol.substr(symbol.starts_with('_') ? 1 : 0);
}

/// What `.equ duty, PDC1` and its like stand for.
std::map<std::string, std::string> aliases_in(const std::filesystem::path& file) {
  const Tokens tokens = tokenise(dspic::read_source(file), true);
  std::map<std::string, std::string> aliases;
  for (std::size_t i = 0; i + 4 < tokens.size(); ++i) {
    if (tokens[i] == "." && mentions(tokens[i + 1], {"equ", "set"}) && tokens[i + 3] == "," &&
        is_name(tokens[i + 4]))
      aliases[tokens[i + 2]] = tokens[i + 4];
  }
  return aliases;
}

/// A control law reads the ADC, multiplies and writes a duty.
int evidence_in(const Reach& reach) {
  return (std::ranges::any_of(reach.names, is_adc_result) ? 2 : 0) +
         (reach.multiplies > 0 ? 3 : 0) +
         (std::ranges::any_of(reach.names, is_duty_register) ? 3 : 0);
}

}  // namespace

bool mentions(std::string_view name, std::initializer_list<std::string_view> parts) {
  const std::string plain = text::lower_case(name);
  return std::ranges::any_of(
      parts, [&](std::string_view part) { return plain.find(part) != std::string::npos; });
}

CallGraph::CallGraph(c_frontend::Outline outline, const std::vector<std::filesystem::path>& sources)
    : functions_(std::move(outline.functions)), pointed_to_(std::move(outline.in_initialisers)) {
  for (const FunctionOutline& function : functions_)
    pointed_to_.insert(function.names.begin(), function.names.end());
  for (const std::filesystem::path& file : sources) {
    if (text::lower_case(file.extension().string()) != ".s") continue;
    const std::map<std::string, std::string> aliases = aliases_in(file);
    for (const Routine& routine : assembly_routines(read_assembly(file))) {
      FunctionOutline& function =
          functions_.emplace_back(FunctionOutline{as_c_names_it(routine.name), file.string()});
      function.interrupt_handler = routine.handler;
      function.multiplies = routine.multiplies;
      for (const std::string& name : routine.names) {
        if (!is_name(name)) continue;
        const auto alias = aliases.find(name);
        function.names.insert(as_c_names_it(alias == aliases.end() ? name : alias->second));
        if (name.starts_with('_')) function.calls.push_back(as_c_names_it(name));
      }
    }
  }
  for (std::size_t i = 0; i < functions_.size(); ++i) {
    by_name_.emplace(functions_[i].name, i);
    names_.insert(functions_[i].names.begin(), functions_[i].names.end());
    called_.insert(functions_[i].calls.begin(), functions_[i].calls.end());
  }
}

const FunctionOutline* CallGraph::find(const std::string& name) const {
  const auto found = by_name_.find(name);
  return found == by_name_.end() ? nullptr : &functions_[found->second];
}

const FunctionOutline* CallGraph::function_at(const std::string& file, int line) const {
  const FunctionOutline* best = nullptr;
  for (const FunctionOutline& function : functions_) {
    if (function.file == file && function.line > 0 && function.line <= line &&
        (best == nullptr || function.line > best->line))
      best = &function;
  }
  return best;
}

Reach CallGraph::reach(const std::set<std::string>& from) const {
  Reach found;
  for (std::vector<std::string> waiting(from.begin(), from.end()); !waiting.empty();) {
    const std::string name = waiting.back();
    waiting.pop_back();
    if (!found.functions.insert(name).second) continue;
    for (auto [each, end] = by_name_.equal_range(name); each != end; ++each) {
      const FunctionOutline& function = functions_[each->second];
      found.names.insert(function.names.begin(), function.names.end());
      found.multiplies += function.multiplies;
      found.calls_pointer = found.calls_pointer || function.calls_pointer;
      waiting.insert(waiting.end(), function.calls.begin(), function.calls.end());
    }
  }
  return found;
}

int CallGraph::likelihood(const FunctionOutline& function) const {
  if (function.name == "main" || mentions(function.name, {"init", "setup", "config"})) return 0;
  const Reach own = reach({function.name});
  int score = 4 * evidence_in(own);
  if (!function.interrupt_handler) {
    // The outermost function of a law is the one that nothing but `main` calls.
    return score + (is_called(function.name) ? 0 : 3) + (function.is_static ? 0 : 1) +
           (function.parameters > 0 ? 1 : 0) +
           (mentions(function.name, {"step", "update", "control", "loop", "pid"}) ? 2 : 0);
  }
  int evidence = evidence_in(own);
  if (own.calls_pointer) {
    std::set<std::string> anywhere = pointed_to_;
    anywhere.insert(function.name);
    evidence = evidence_in(reach(anywhere));
    score = std::max(score, 2 * evidence);
  }
  // With two of the three signs, a handler comes before every function.
  if (evidence >= 5) score += 40;
  const bool at_each_sample = function.name.starts_with("_AD") || function.name.starts_with("_PWM");
  return score == 0 ? 0 : score + 8 + (at_each_sample ? 20 : 0);
}

std::vector<const FunctionOutline*> CallGraph::likely_entries() const {
  std::multimap<int, const FunctionOutline*, std::greater<>> ranked;
  std::set<std::string> seen;
  for (const FunctionOutline& function : functions_) {
    const int score = seen.insert(function.name).second ? likelihood(function) : 0;
    if (score > 0) ranked.emplace(score, &function);
  }
  std::vector<const FunctionOutline*> entries;
  for (const auto& each : ranked) entries.push_back(each.second);
  return entries;
}

}  // namespace preflash::starter
