#include "smps_library.hpp"

#include <fmt/core.h>

#include "preflash/text/text.hpp"

namespace preflash::starter {
namespace {

const std::string kPreShiftHelp = "places to shift the error left";
const std::string kPostShiftHelp = "places to shift the result; negative is left";
const std::string kPostScalerHelp = "the result's factor, in Q15";
const std::string kClampHelp = "the clamp that your code sets, in ticks";

/// The word, or a blank. Shifts and clamps read better as signed numbers.
std::string word_or_blank(const LibraryWords& words, const std::string& name) {
  const auto found = words.find(name);
  if (found == words.end()) return kBlank;
  return name.starts_with("COEFF") || name == "POSTSCALER"
             ? fmt::format("0x{:04X}", found->second)
             : std::to_string(static_cast<std::int16_t>(found->second));
}

/// `count` of the coefficients, from `first`.
std::string coefficients(const LibraryWords& words, std::size_t order, std::size_t first,
                         std::size_t count) {
  const std::vector<std::string> names = coefficient_names(order);
  std::vector<std::string> items;
  for (std::size_t i = first; i < first + count; ++i)
    items.push_back(word_or_blank(words, names[i]));
  return data_block(items, "x");
}

/// As the library lays its structures out, for when its source is not at hand.
std::map<std::string, int> usual_offsets(std::size_t order) {
  std::vector<std::string> members = {"ACoefficients", "BCoefficients", "ControlHistory",
                                      "ErrorHistory",  "PreShift",      "PostShift",
                                      "PostScaler",    "MinOutput",     "MaxOutput"};
  if (order == 0)
    members = {"ABCCoefficients", "ErrorHistory", "ControlHistory", "PostScaler",
               "PreShift",        "PostShift",    "MinOutput",      "MaxOutput"};
  std::map<std::string, int> offsets;
  for (std::size_t i = 0; i < members.size(); ++i)
    offsets["offset" + members[i]] = static_cast<int>(2 * i);
  return offsets;
}

/// `order` is 0 for a PID. The structure goes in w0, and then source, reference and target.
void bind_structure(Draft& draft, const std::map<std::string, int>& equates, std::size_t order,
                    const LibraryWords& words) {
  Section data{"[kernel.data]", {}, {"The words that your code gives the library, in Q15."}};
  if (order == 0) {
    data.settings = {
        {"abc_coefficients", coefficients(words, 0, 0, 3), "Kp + Ki + Kd, -(Kp + 2 Kd), Kd"},
        {"error_history", zero_block(3, "y")}};
  } else {
    data.settings = {{"a_coefficients", coefficients(words, order, order + 1, order),
                      "A1 first; these terms are added"},
                     {"b_coefficients", coefficients(words, order, 0, order + 1), "B0 first"},
                     {"control_history", zero_block(order, "y")},
                     {"error_history", zero_block(order + 1, "y")}};
  }
  const std::map<std::string, Setting> known = {
      {"offsetabccoefficients", {"", toml_string("&abc_coefficients")}},
      {"offsetacoefficients", {"", toml_string("&a_coefficients")}},
      {"offsetbcoefficients", {"", toml_string("&b_coefficients")}},
      {"offsetcontrolhistory", {"", order == 0 ? "0" : toml_string("&control_history")}},
      {"offseterrorhistory", {"", toml_string("&error_history")}},
      {"offsetpreshift", {"", word_or_blank(words, "PRESHIFT"), kPreShiftHelp}},
      {"offsetpostshift", {"", word_or_blank(words, "POSTSHIFT"), kPostShiftHelp}},
      {"offsetpostscaler", {"", word_or_blank(words, "POSTSCALER"), kPostScalerHelp}},
      {"offsetminoutput", {"", word_or_blank(words, "MIN_CLAMP"), kClampHelp}},
      {"offsetmaxoutput", {"", word_or_blank(words, "MAX_CLAMP"), kClampHelp}}};
  std::map<int, std::string> members{{0, ""}};
  for (const auto& [name, offset] : equates) {
    if (name.starts_with("offset") && offset < 256) members[offset] = name;
  }
  Section setup{"[kernel.setup.set]"};
  for (const auto& [offset, name] : members) {
    const auto found = known.find(text::lower_case(name));
    const Setting member = found == known.end() ? Setting{"", kBlank} : found->second;
    setup.settings.push_back({fmt::format("controller+{}", offset), member.value,
                              name + (member.comment.empty() ? "" : ": " + member.comment)});
  }
  data.settings.push_back({"controller", zero_block(members.rbegin()->first / 2 + 1)});
  draft.add(std::move(data));
  draft.add({"[[kernel.setup]]"});
  draft.add(std::move(setup));
  draft.add({"[kernel.inputs]",
             {{"w0", toml_string("&controller")},
              {"w1", toml_string("&ADCBUF0")},
              {"w2", toml_string("setpoint")},
              {"w3", toml_string("&PDC1")},
              {"ADCBUF0", toml_string("feedback")}}});
}

/// The _HW_Accel kernels keep everything in an alternate set of working registers.
void bind_register_bank(Draft& draft, std::size_t order, const LibraryWords& words) {
  draft.add({"[kernel.data]",
             {{"coefficients", coefficients(words, order, 0, order == 0 ? 3 : 2 * order + 1),
               order == 0 ? "Kp + Ki + Kd, -(Kp + 2 Kd), Kd" : "B0 onwards, then A1 onwards"},
              {"history", zero_block(order == 0 ? 3 : 2 * order, "y")},
              {"options", zero_block(4), "no trigger placement"}},
             {"The words that your code gives the library, in Q15."}});
  Section setup{"[kernel.setup.set]",
                {{"w1", toml_string("&ADCBUF0")},
                 {"w2", toml_string("&PDC1")},
                 {"w3", "0", "the accumulator between calls"},
                 {order == 0 ? "w14" : "w4", "0"},
                 {"w5", "0"},
                 {"w6", word_or_blank(words, "POSTSCALER"), "postScalar: " + kPostScalerHelp},
                 {"w7", word_or_blank(words, "POSTSHIFT"), "postShift: " + kPostShiftHelp},
                 {"w8", toml_string("&options")},
                 {"w9", toml_string("&coefficients")},
                 {"w10", toml_string("&history")},
                 {"w11", word_or_blank(words, "MIN_CLAMP"), "minClamp: " + kClampHelp},
                 {"w12", word_or_blank(words, "MAX_CLAMP"), "maxClamp: " + kClampHelp}}};
  if (order == 0)
    setup.settings.push_back(
        {"w13", word_or_blank(words, "PRESHIFT"), "preShift: " + kPreShiftHelp});
  draft.add({"[[kernel.setup]]",
             {},
             {"The alternate working registers, as your start-up code loads them."}});
  draft.add(std::move(setup));
  draft.add(
      {"[kernel.inputs]", {{"w0", toml_string("setpoint")}, {"ADCBUF0", toml_string("feedback")}}});
}

}  // namespace

std::vector<std::string> coefficient_names(std::size_t order) {
  if (order == 0) return {"COEFF_KA", "COEFF_KB", "COEFF_KC"};
  std::vector<std::string> names;
  for (std::size_t i = 0; i <= order; ++i) names.push_back(fmt::format("COEFF_B{}", i));
  for (std::size_t i = 1; i <= order; ++i) names.push_back(fmt::format("COEFF_A{}", i));
  return names;
}

void bind_smps_library(Draft& draft, const std::filesystem::path& file,
                       const AssemblyText& assembly, std::size_t order, bool bank,
                       const LibraryWords& words) {
  ask_for_law(draft, order == 0);
  draft.add_kernel(
      file,
      fmt::format("_SMPS_Controller{}Update{}", order == 0 ? "PID" : fmt::format("{0}P{0}Z", order),
                  bank ? "_HW_Accel" : ""),
      "");
  if (file.empty())
    draft.set("[kernel]", {"sources", toml_list({kBlank}), "the library's assembly file"});
  bank
      ? bind_register_bank(draft, order, words)
      : bind_structure(draft, file.empty() ? usual_offsets(order) : assembly.equates, order, words);
  draft.add({"[kernel.outputs]", {{"duty", toml_string("PDC1")}}});
}

bool start_from_smps_library(Draft& draft, const std::filesystem::path& file,
                             const AssemblyText& assembly) {
  constexpr std::pair<const char*, std::size_t> kKinds[] = {
      {"PID", 0}, {"2P2Z", 2}, {"3P3Z", 3}, {"4P4Z", 4}};
  for (const auto& [kind, order] : kKinds) {
    for (const bool bank : {false, true}) {
      const std::string entry =
          fmt::format("_SMPS_Controller{}Update{}", kind, bank ? "_HW_Accel" : "");
      if (assembly.routine(entry) == nullptr) continue;
      draft.note(fmt::format(
          "The SMPS Control Library's {}. Its words and shifts are in your C code: copy them in.",
          kind));
      bind_smps_library(draft, file, assembly, order, bank, {});
      return true;
    }
  }
  return false;
}

}  // namespace preflash::starter
