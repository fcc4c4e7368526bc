#include "ir/debug_info.hpp"

#include <algorithm>
#include "ir/reader.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

ir::Node node_named(std::string_view text) {
  if (!text.starts_with('!')) return ir::kNoNode;
  return static_cast<ir::Node>(leading_number(text.substr(1)).value_or(ir::kNoNode));
}

}  // namespace

std::string_view DebugInfo::field(ir::Node node, std::string_view key) const {
  std::string_view rest = module_.metadata(node);
  rest.remove_prefix(std::min(rest.find('('), rest.size()));
  while (rest.size() > 1) {
    rest = trimmed(rest.substr(1));
    const std::size_t colon = rest.find(": ");
    if (colon == std::string_view::npos) break;
    const bool wanted = rest.substr(0, colon) == key;
    rest.remove_prefix(colon + 2);
    const std::size_t end = rest.find_first_of(",)", rest.starts_with('"') ? rest.find('"', 1) : 0);
    if (wanted) return rest.substr(0, end);
    rest.remove_prefix(std::min(end, rest.size()));
  }
  return {};
}

ir::Node DebugInfo::link(ir::Node node, std::string_view key) const {
  return node_named(field(node, key));
}

std::int64_t DebugInfo::number(ir::Node node, std::string_view key) const {
  return leading_number(field(node, key)).value_or(0);
}

std::vector<ir::Node> DebugInfo::list(ir::Node node) const {
  std::vector<ir::Node> nodes;
  std::string_view rest = module_.metadata(node);
  for (std::size_t at = rest.find('{'); at != std::string_view::npos; at = rest.find(',')) {
    rest = trimmed(rest.substr(at + 1));
    if (!rest.starts_with('}')) nodes.push_back(node_named(rest));
  }
  return nodes;
}

ir::Node DebugInfo::variable_of(ir::Node node) const {
  const ir::Node inner = link(node, "var");
  return inner == ir::kNoNode ? node : inner;
}

dspic::SourceLine DebugInfo::place(ir::Node node) const {
  node = variable_of(node);
  ir::Node scope = node;
  while (scope != ir::kNoNode && link(scope, "file") == ir::kNoNode) scope = link(scope, "scope");
  return {ir::unquoted(field(link(scope, "file"), "filename")),
          static_cast<int>(number(node, "line"))};
}

std::string DebugInfo::name(ir::Node variable) const {
  return ir::unquoted(field(variable_of(variable), "name"));
}

const Type* DebugInfo::type_of(ir::Node variable) {
  return type(link(variable_of(variable), "type"));
}

std::int64_t DebugInfo::parameter_number(ir::Node variable) const {
  return number(variable, "arg");
}

std::vector<const Type*> DebugInfo::signature(ir::Node function) {
  std::vector<const Type*> types;
  for (const ir::Node each : list(link(link(function, "type"), "types")))
    types.push_back(type(each));
  if (types.empty()) types.push_back(nullptr);
  return types;
}

void DebugInfo::fill_array(ir::Node node, Type& array) {
  array.kind = Type::Kind::kArray;
  array.element = type(link(node, "baseType"));
  const std::vector<ir::Node> dimensions = list(link(node, "elements"));
  for (std::size_t i = dimensions.size(); i > 1 && array.element != nullptr; --i) {
    const std::int64_t bytes = number(dimensions[i - 1], "count") * array.element->bytes;
    array.element = &types_.emplace_back(Type{Type::Kind::kArray, bytes, array.element});
  }
}

const Type* DebugInfo::type(ir::Node node) {
  if (node == ir::kNoNode) return nullptr;
  if (const auto found = known_.find(node); found != known_.end()) return found->second;
  const std::string_view tag = field(node, "tag"), encoding = field(node, "encoding");
  const bool record = tag == "DW_TAG_structure_type" || tag == "DW_TAG_union_type";
  // A typedef, a qualifier or an enumeration is its base, and a function has none.
  if (!record && encoding.empty() && tag != "DW_TAG_pointer_type" && tag != "DW_TAG_array_type")
    return known_[node] = type(link(node, "baseType"));
  Type& made = types_.emplace_back();
  known_[node] = &made;
  made.bytes = number(node, "size") / 8;
  if (!encoding.empty()) {
    made.kind = encoding == "DW_ATE_float"              ? Type::Kind::kReal
                : encoding.starts_with("DW_ATE_signed") ? Type::Kind::kSigned
                                                        : Type::Kind::kUnsigned;
  } else if (tag == "DW_TAG_pointer_type") {
    made.kind = Type::Kind::kPointer;
    made.element = type(link(node, "baseType"));
  } else if (!record) {
    fill_array(node, made);
  } else {
    made.kind = Type::Kind::kRecord;
    for (const ir::Node member : list(link(node, "elements"))) {
      const bool bit_field = field(member, "flags").find("BitField") != std::string_view::npos;
      const Type* member_type = type(link(member, "baseType"));
      made.members.push_back({name(member), number(member, "offset"),
                              bit_field ? static_cast<int>(number(member, "size")) : 0,
                              member_type});
    }
  }
  return &made;
}

}  // namespace preflash::c_frontend
