#include "smps_library.hpp"

#include <fmt/core.h>

#include "preflash/text/text.hpp"

namespace preflash::starter {
namespace {

const std::string kPreShiftHelp = "places to shift the error left";
const std::string kPostShiftHelp = "places to shift the result; negative is left";
const std::string kPostScalerHelp = "the result's factor, in Q15";
const std::string kClampHelp = "the clamp that your code sets, in ticks";

std::string blank_coefficients(std::size_t words) {
  return data_block(std::vector<std::string>(words, kBlank), "x");
}

/// `order` is 0 for a PID. The structure goes in w0, and then source, reference and target.
void bind_structure(Draft& draft, const AssemblyText& assembly, std::size_t order) {
  Section data{"[kernel.data]", {}, {"The words that your code gives the library, in Q15."}};
  if (order == 0) {
    data.settings = {{"abc_coefficients", blank_coefficients(3), "Kp + Ki + Kd, -(Kp + 2 Kd), Kd"},
                     {"error_history", zero_block(3, "y")}};
  } else {
    data.settings = {
        {"a_coefficients", blank_coefficients(order), "A1 first; these terms are added"},
        {"b_coefficients", blank_coefficients(order + 1), "B0 first"},
        {"control_history", zero_block(order, "y")},
        {"error_history", zero_block(order + 1, "y")}};
  }
  const std::map<std::string, Setting> known = {
      {"offsetabccoefficients", {"", toml_string("&abc_coefficients")}},
      {"offsetacoefficients", {"", toml_string("&a_coefficients")}},
      {"offsetbcoefficients", {"", toml_string("&b_coefficients")}},
      {"offsetcontrolhistory", {"", order == 0 ? "0" : toml_string("&control_history")}},
      {"offseterrorhistory", {"", toml_string("&error_history")}},
      {"offsetpreshift", {"", kBlank, kPreShiftHelp}},
      {"offsetpostshift", {"", kBlank, kPostShiftHelp}},
      {"offsetpostscaler", {"", kBlank, kPostScalerHelp}},
      {"offsetminoutput", {"", kBlank, kClampHelp}},
      {"offsetmaxoutput", {"", kBlank, kClampHelp}}};
  std::map<int, std::string> members{{0, ""}};
  for (const auto& [name, offset] : assembly.equates) {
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
void bind_register_bank(Draft& draft, std::size_t order) {
  draft.add({"[kernel.data]",
             {{"coefficients", blank_coefficients(order == 0 ? 3 : 2 * order + 1),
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
                 {"w6", kBlank, "postScalar: " + kPostScalerHelp},
                 {"w7", kBlank, "postShift: " + kPostShiftHelp},
                 {"w8", toml_string("&options")},
                 {"w9", toml_string("&coefficients")},
                 {"w10", toml_string("&history")},
                 {"w11", kBlank, "minClamp: " + kClampHelp},
                 {"w12", kBlank, "maxClamp: " + kClampHelp}}};
  if (order == 0) setup.settings.push_back({"w13", kBlank, "preShift: " + kPreShiftHelp});
  draft.add({"[[kernel.setup]]",
             {},
             {"The alternate working registers, as your start-up code loads them."}});
  draft.add(std::move(setup));
  draft.add(
      {"[kernel.inputs]", {{"w0", toml_string("setpoint")}, {"ADCBUF0", toml_string("feedback")}}});
}

}  // namespace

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
      ask_for_law(draft, order == 0);
      draft.add_kernel(file, entry, "");
      bank ? bind_register_bank(draft, order) : bind_structure(draft, assembly, order);
      draft.add({"[kernel.outputs]", {{"duty", toml_string("PDC1")}}});
      return true;
    }
  }
  return false;
}

}  // namespace preflash::starter
