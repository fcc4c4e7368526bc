#pragma once

// The law, the modes and the graph of a kernel, for people to read.

#include "preflash/properties/subject.hpp"

namespace preflash::properties {

/// A line for each path of each loop: its gains, zeros and poles, and its difference equation.
/// `signals` are the law's inputs, the reference first.
std::vector<std::string> describe_stages(const Stages& stages, std::span<const std::string> signals,
                                         const std::string& output = "duty");

struct LawText {
  std::string heading;  ///< Where the law came from, or why there is none.
  std::vector<std::string> paths;
  std::vector<ModeNote> modes;      ///< With the limits.
  std::vector<ModeNote> roundings;  ///< What each can do to the duty.
};
LawText describe_law(const Subject& subject);

enum class GraphFormat { text, graphviz };
/// All that the outputs depend on. Throws design::InputError for a kernel that has no graph.
std::string describe_graph(const Subject& subject, GraphFormat format);

}  // namespace preflash::properties
