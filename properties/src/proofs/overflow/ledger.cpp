// A variable that stores only low bits is first tried as a residue: a remainder kept for the next
// call, or a ring's index. If its lost turns then reach a result, it is joined to the variable that
// holds its high bits. If there is none, it is a number, and its wrap is an obligation.
#include "proofs/overflow/ledger.hpp"

#include <bit>
#include <utility>

namespace preflash::properties::proof {
namespace {

using Call = graph::LiftedCall;

// A delay line of wide words takes a few readings for each.
constexpr int kMostReadings = 400;
// The twin is built by recursion, which must fit a thread's stack.
constexpr std::ptrdiff_t kMostVisibleNodes = 12'000;
constexpr int kOutputBits = 16;

struct Join {
  std::size_t high = 0, low = 0;
  int bits = 0;
  Op wrap = Op::kWrapUnsigned;
};

class LedgerMaker {
 public:
  LedgerMaker(const Call& call, const Graph& graph, const Facts& facts, const Meaning& meaning)
      : call_(call), meaning_(meaning), first_added_root_(graph.roots.size()) {
    Reopened extended = reopen(graph);
    const auto add_as_meant = [&](std::size_t output, std::size_t root) {
      const NodeId word = extended.root(root);
      extended.builder.add_root(is_unsigned(graph, facts, output)
                                    ? extended.builder.wrap_unsigned(word, kOutputBits)
                                    : word);
    };
    for (std::size_t i = 0; i < call.outputs.size(); ++i) add_as_meant(i, call.outputs[i]);
    for (const Call::Write& write : call.writes) add_as_meant(write.output, write.value);
    for (NodeId id = 0; id < graph.nodes.size(); ++id) ledger_.origins.emplace_back(id);
    adopt(extended, facts);
    for (std::size_t i = 0; i < graph.states.size(); ++i) ledger_.words.push_back({{i, 0}});
  }

  Ledger finish() && {
    std::map<std::size_t, Residue> residues;
    std::set<std::size_t> numbers;
    for (int reading = 0; reading < kMostReadings; ++reading) {
      const std::vector<bool> visible = list_results();
      const Idioms idioms(ledger_.graph, ledger_.facts, visible, meaning_.wrapping);
      if (!lookups_) lookups_ = smooth_lookups(ledger_.graph, ledger_.facts, visible);
      Reader reader(
          {ledger_.graph, ledger_.facts, idioms, visible, residues, *lookups_, call_.signless});
      if (add_residues(reader, numbers, residues)) continue;
      const Losses losses = losses_of_results(reader, residues);
      if (losses.residues.empty()) return close(std::move(reader), losses, visible);
      std::optional<Join> found;
      for (const auto& entry : losses.residues) {
        if (!found) found = high_word_of(reader, entry.first, residues[entry.first].bits);
        numbers.insert(entry.first);
        residues.erase(entry.first);
      }
      if (!found) continue;
      join(*found);
      residues.clear();
      numbers.clear();
    }
    throw GraphError("too many of its variables span several words");
  }

 private:
  [[nodiscard]] NodeId root(std::size_t index) const { return ledger_.graph.roots[index]; }
  [[nodiscard]] bool drives_plant(std::size_t output) const {
    return output < meaning_.legal.size() && meaning_.legal[output];
  }

  [[nodiscard]] bool is_unsigned(const Graph& graph, const Facts& facts, std::size_t output) const {
    if (drives_plant(output)) return meaning_.legal[output].value_or(Range{}).high > INT16_MAX;
    bool needs_top_bit = false;
    for (const NodeId arm : arms_of(graph, graph.roots[call_.outputs[output]])) {
      const Node& node = graph.nodes[arm];
      const bool is_word = node.op == Op::kWrapSigned && graph.nodes[node.b].value == kOutputBits;
      const Range meant = facts[is_word ? node.a : arm];
      if (meant.low < 0 && node.op != Op::kConstant) return false;
      needs_top_bit = needs_top_bit || meant.high > INT16_MAX;
    }
    return needs_top_bit;
  }

  void adopt(const Reopened& built, const Facts& facts) {
    lookups_.reset();
    Graph graph = built.builder.graph();
    RangeAnalysis analysis(graph);
    const Facts carried = built.carry(facts);
    const Facts all = analysis.forward(carried) ? analysis.facts() : carried;
    ledger_.graph = without_dead_nodes(graph);
    // Let the facts ride through the same renumbering in the place of the ranges.
    for (NodeId id = 0; id < graph.nodes.size(); ++id) graph.nodes[id].range = all[id];
    ledger_.facts = local_facts(without_dead_nodes(graph));
    for (Node& node : graph.nodes) node.range = {-1, -1};
    for (std::size_t id = built.copied.size(); id-- > 0;) {
      if (const auto origin = ledger_.origins[id])
        graph.nodes[built.copied[id]].range.low = *origin;
    }
    ledger_.origins.clear();
    for (const Range origin : local_facts(without_dead_nodes(graph)))
      ledger_.origins.push_back(origin.low < 0 ? std::nullopt
                                               : std::optional(static_cast<NodeId>(origin.low)));
  }

  // Returns the nodes that the results depend on.
  std::vector<bool> list_results() {
    const Graph& graph = ledger_.graph;
    ledger_.outputs.clear();
    ledger_.effects.clear();
    ledger_.next_state.clear();
    std::size_t added = first_added_root_;
    for (std::size_t i = 0; i < call_.outputs.size(); ++i)
      ledger_.outputs.push_back({root(added++)});
    for (const Call::Write& write : call_.writes) {
      const NodeId value = root(added++);
      if (!write.drives_hardware) continue;
      ledger_.effects.push_back({root(write.happens)});
      ledger_.effects.push_back({.node = value, .only_if = root(write.happens)});
    }
    for (const Call::Trap& trap : call_.traps) ledger_.effects.push_back({root(trap.happens)});

    std::vector<NodeId> open{0};
    for (const auto* results : {&ledger_.outputs, &ledger_.effects}) {
      for (const Ledger::Result& result : *results) open.push_back(result.node);
    }
    std::vector<bool> visible(graph.nodes.size());
    while (!open.empty()) {
      const NodeId id = open.back();
      open.pop_back();
      if (visible[id]) continue;
      visible[id] = true;
      const Node& node = graph.nodes[id];
      open.insert(open.end(), {node.a, node.b, node.c});
      if (node.op != Op::kState) continue;
      open.push_back(graph.states[node.value].next);
      ledger_.next_state[node.value] = {open.back()};
    }
    const std::vector<bool> in_table = parts_of_tables(graph);
    std::ptrdiff_t operations = 0;
    for (NodeId id = 0; id < visible.size(); ++id) {
      if (visible[id] && graph.nodes[id].op != Op::kConstant && !in_table[id]) ++operations;
    }
    if (operations > kMostVisibleNodes) throw GraphError("the call has too many operations");
    return visible;
  }

  bool add_residues(const Reader& reader, const std::set<std::size_t>& numbers,
                    std::map<std::size_t, Residue>& residues) const {
    const std::size_t before = residues.size();
    for (const auto& [variable, next] : ledger_.next_state) {
      if (numbers.contains(variable) || residues.contains(variable)) continue;
      std::optional<Residue> residue;
      for (const auto& [term, coefficient] : reader.nodes[next.node].sum) {
        const Atom& atom = reader.atoms[term.atom];
        if (!atom.narrowing && atom.kind != Atom::Kind::kPastTurns) continue;
        const int bits = std::countr_zero(static_cast<std::uint64_t>(coefficient));
        const bool passed_on = atom.is_remainder ||
                               (atom.high_word && reader.used_high_words.contains(*atom.high_word));
        residue = residue
                      ? Residue{std::min(residue->bits, bits), residue->is_remainder && passed_on}
                      : Residue{bits, passed_on};
      }
      // Turns that weigh less than the variable can hold belong to some other value.
      const Range held = ledger_.facts[next.node];
      if (residue && residue->bits > 0 && (held.high - held.low) >> residue->bits == 0)
        residues[variable] = *residue;
    }
    return residues.size() > before;
  }

  Losses losses_of_results(Reader& reader, const std::map<std::size_t, Residue>& residues) {
    Losses all;
    const auto count_low_bits = [&](Ledger::Result& result) {
      result.low_bits =
          without_shadows(reader.atoms.with_turns_kept(reader.nodes[result.node].sum));
      all.add(reader.atoms.losses_of(*result.low_bits));
    };
    for (auto& [variable, next] : ledger_.next_state) {
      residues.contains(variable) ? count_low_bits(next) : all.add(reader.nodes[next.node].losses);
    }
    for (std::size_t i = 0; i < ledger_.outputs.size(); ++i) {
      Ledger::Result& output = ledger_.outputs[i];
      const auto completes = [&](const Ledger::Result& high) {
        return &high != &output &&
               reader.completes(high.node, output.node, Op::kWrapUnsigned, kOutputBits);
      };
      if (!drives_plant(i) &&
          std::any_of(ledger_.outputs.begin(), ledger_.outputs.end(), completes)) {
        count_low_bits(output);
      } else {
        all.add(reader.nodes[output.node].losses);
      }
    }
    for (const Ledger::Result& effect : ledger_.effects) all.add(reader.nodes[effect.node].losses);
    return all;
  }

  [[nodiscard]] NodeId node_of(std::size_t variable) const {
    const std::vector<Node>& nodes = ledger_.graph.nodes;
    return static_cast<NodeId>(std::find_if(nodes.begin(), nodes.end(),
                                            [&](const Node& node) {
                                              return node.op == Op::kState &&
                                                     std::cmp_equal(node.value, variable);
                                            }) -
                               nodes.begin());
  }

  std::optional<Join> high_word_of(Reader& reader, std::size_t low, int bits) const {
    const Range held = ledger_.facts[node_of(low)];
    if (!graph::unsigned_range(bits).contains(held) && !graph::signed_range(bits).contains(held))
      return std::nullopt;
    for (const auto& [high, next] : ledger_.next_state) {
      for (const Op wrap : {Op::kWrapUnsigned, Op::kWrapSigned}) {
        if (high != low && (wrap == Op::kWrapUnsigned || held.low < 0) &&
            reader.completes(next.node, ledger_.next_state.at(low).node, wrap, bits)) {
          return Join{high, low, bits, wrap};
        }
      }
    }
    return std::nullopt;
  }

  // The high variable takes in the low one, which stays behind unread.
  void join(const Join& pair) {
    const Graph old = ledger_.graph;
    Reopened built{Builder(old.keeps_losses), {}};
    Builder& builder = built.builder;
    std::vector<NodeId> inputs, stored;
    inputs.reserve(old.inputs.size());
    for (const graph::Input& input : old.inputs)
      inputs.push_back(builder.input(input.name, input.range));
    const Range low_range = range_of_wrap(pair.wrap, pair.bits);
    const std::int64_t unit = std::int64_t{1} << pair.bits;
    for (std::size_t i = 0; i < old.states.size(); ++i) {
      graph::StateVariable variable = old.states[i];
      if (i == pair.high) {
        variable.range = apply(Op::kMul, variable.range, Range{unit, unit}, {});
        variable.range = apply(Op::kAdd, variable.range, low_range, {});
        variable.initial =
            variable.initial * unit + apply(pair.wrap, old.states[pair.low].initial, pair.bits, 0);
      }
      stored.push_back(builder.state(variable.name, variable.range, variable.initial));
    }
    std::vector<NodeId> read = stored;
    builder.at(old.nodes[old.states[pair.low].next].site);
    read[pair.high] = builder.shift_right(
        builder.sub(stored[pair.high], builder.constant(low_range.low)), pair.bits);
    read[pair.low] = ledger_.facts[node_of(pair.low)].low < 0
                         ? builder.wrap_signed(stored[pair.high], pair.bits)
                         : builder.wrap_unsigned(stored[pair.high], pair.bits);
    built.copied = copy_call(old, builder, inputs, read);
    for (const NodeId each : old.roots) builder.add_root(built.copied[each]);
    for (std::size_t i = 0; i < old.states.size(); ++i) {
      NodeId next = built.copied[old.states[i].next];
      if (i == pair.high) {
        const NodeId low = builder.make(pair.wrap, built.copied[old.states[pair.low].next],
                                        builder.constant(pair.bits));
        next = builder.add(builder.shift_left(next, pair.bits), low);
      }
      if (i != pair.low)
        builder.set_next(stored[i], builder.saturate(next, builder.range(stored[i])));
    }
    adopt(built, Facts(ledger_.facts));

    std::vector<Ledger::Word> words = std::exchange(ledger_.words[pair.low], {});
    words.back().wrap = pair.wrap;
    words.back().bits = pair.bits;
    for (std::size_t i = 0; i + 1 < words.size(); ++i) words.back().bits -= words[i].bits;
    ledger_.words[pair.high].insert(ledger_.words[pair.high].begin(), words.begin(), words.end());
  }

  Ledger close(Reader reader, const Losses& losses, const std::vector<bool>& visible) {
    ledger_.obligations = losses.narrowings;
    ledger_.visible = visible;
    for (NodeId id = 0; id < reader.nodes.size(); ++id) {
      const Reading& reading = reader.nodes[id];
      if (visible[id] && reading.rule == Rule::kSameOperation && !reading.departs_from_sum)
        ledger_.node_with_sum.try_emplace(without_shadows(reading.sum), id);
    }
    ledger_.atoms = std::move(reader.atoms);
    ledger_.nodes = std::move(reader.nodes);
    ledger_.narrowings = std::move(reader.narrowings);
    ledger_.used_high_words = std::move(reader.used_high_words);
    return std::move(ledger_);
  }

  const Call& call_;
  const Meaning& meaning_;
  std::size_t first_added_root_;
  Ledger ledger_;
  std::optional<std::map<NodeId, SmoothLookup>> lookups_;
};

}  // namespace

Ledger make_ledger(const graph::LiftedCall& call, const Graph& graph, const Facts& facts,
                   const Meaning& meaning) {
  return LedgerMaker(call, graph, facts, meaning).finish();
}

}  // namespace preflash::properties::proof
