#pragma once

// Machine code as a part of a graph that something else is building, as when C calls assembly.

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "preflash/dspic_model/core.hpp"
#include "preflash/graph/lifted_call.hpp"

namespace preflash::dspic {

graph::LiftedCall::Overflow overflow_of(EventKind kind);

/// Its methods throw graph::GraphError, with the place, where machine code has no graph.
class CallLifter {
 public:
  /// A node for each register of the core, the hidden ones too.
  using Registers = std::vector<graph::NodeId>;
  struct State {
    Registers registers;
    /// Signed words, by their even addresses. The others are as in the core at the start.
    std::map<std::uint16_t, graph::NodeId> words;
    graph::NodeId guard = 0;  ///< The condition for being here.
  };
  /// As CallOptions::guest. Nothing if it knows no function there, and false if that never returns.
  using Guest = std::function<std::optional<bool>(std::uint32_t address, State& state)>;
  struct Watched {
    std::uint16_t data_address = 0;
    std::size_t output = 0;
    bool drives_hardware = false;
  };

  /// Adds the calls' writes, operations, traps and reliances to `records`. The core and the records
  /// must outlive it.
  CallLifter(const Core& start, std::vector<Watched> watched, graph::LiftedCall& records,
             graph::Losses losses);
  CallLifter(const CallLifter&) = delete;
  CallLifter& operator=(const CallLifter&) = delete;
  ~CallLifter();

  graph::Builder& builder();
  /// Sorted, and perhaps with some that cannot occur. Empty when there are more than kMostValues.
  std::vector<std::int64_t> possible_values(graph::NodeId node);
  /// Whether losses are kept, and without them the node might have further values.
  bool hides_a_loss(graph::NodeId node);
  /// Declares all the values that a state variable can take.
  void limit(graph::NodeId state, const std::vector<std::int64_t>& values, graph::Origin origin);
  graph::Origin origin_of(graph::NodeId node);
  static constexpr std::size_t kMostValues = 256;

  Registers registers_at_start();
  static std::size_t register_of(Accumulator acc);
  static graph::Range register_range(std::size_t index);
  std::string register_name(std::size_t index) const;
  /// Whether this word of data space is one of Registers.
  static bool is_register(std::uint16_t data_address);
  // As Core::read and Core::write, for such a word.
  graph::NodeId read(const Registers& registers, std::uint16_t data_address);
  void write(Registers& registers, std::uint16_t data_address, graph::NodeId word);

  /// As Core::call. False if every path ends in a trap.
  bool call(std::uint32_t entry, bool interrupt, State& state, const Guest& guest);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace preflash::dspic
