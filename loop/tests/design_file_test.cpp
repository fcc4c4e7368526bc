// From the text of a design file to its control law, for each type of controller.
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>

#include "preflash/loop/plant_model.hpp"
#include "preflash/loop/synthesis.hpp"
#include "preflash/reference/analysis.hpp"

namespace preflash::properties {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

constexpr double kRadiansPerCycle = 2 * std::numbers::pi;

// A volt is 500 counts and an ampere 100, so a gain of 1 is 20 and 100 ticks a count.
const std::string kSensedBuck = R"([plant]
type = "buck"
vin = 12
inductance = "10 uH"
capacitance = "100 uF"
load = 2
[sensors]
v = { measures = "output_voltage", bits = 12, full_scale = 4.096, gain = 0.5 }
i = { measures = "inductor_current", bits = 12, full_scale = 4.096, gain = 0.1, offset = 2048 }
line = { measures = "input_voltage", bits = 12, full_scale = 4.096, gain = 0.2 }
[pwm]
period = 10000
max = 9000
[loop]
sample_rate = "500 kHz"
delay = "1 us"
regulates = "v"
setpoint = 3
[controller]
)";

const std::string kSensedMagnet = R"([plant]
type = "rl_load"
vin = 50
inductance = "20 mH"
load = 0.5
[sensors]
i = { measures = "load_current", bits = 12, full_scale = 4.096, gain = 0.1 }
[pwm]
period = 10000
[loop]
sample_rate = "10 kHz"
regulates = "i"
setpoint = 20
[controller]
)";

std::string edited(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

struct Synthesised : Synthesis {
  explicit Synthesised(const std::string& text) : design(design::parse(text, "d.toml")) {
    static_cast<Synthesis&>(*this) = synthesise(design);
    plant = plant_in_counts(design, nominal_corner(design), nominal_duty);
  }

  std::vector<double> operator[](const std::string& name) const {
    for (const auto& [key, values] : coefficients) {
      if (key == name) return values;
    }
    throw std::out_of_range(name);
  }

  reference::Margins margins(int stage = 0) const {
    return reference::margins(reference::loop_gains(plant, stages)[stage]);
  }

  bool has_pole(reference::Complex wanted) const {
    const reference::Roots poles = reference::closed_loop_poles(plant, stages);
    return std::any_of(poles.begin(), poles.end(),
                       [&](auto pole) { return std::abs(pole - wanted) < 1e-6; });
  }

  std::vector<double> step(int samples, int input = reference::kReferenceInput) const {
    return reference::step_response(reference::closed_loop(plant, stages), samples, 0,
                                    reference::kFirstMeasurementOutput, input);
  }

  design::Design design;
  reference::StateSpace plant;
};

auto values_near(const std::vector<double>& values, double tolerance = 1e-9) {
  return Pointwise(DoubleNear(tolerance), values);
}

TEST(DesignedStateFeedback, GivenGainsBecomeTicksPerCount) {
  const Synthesised s(kSensedBuck + "type = 'state_feedback'\ngains = [0.01, 0.5, 0.1]");
  EXPECT_DOUBLE_EQ(s.nominal_duty, 0.25);
  EXPECT_THAT(s.nominal_values, values_near({3, 1.5, 12}));
  EXPECT_THAT(s.stages[0].law.t, values_near({0, 0.2}));
  EXPECT_THAT(s.stages[0].law.b[0], values_near({-10, 9.8}));
  EXPECT_THAT(s.stages[0].law.b[1], values_near({-10, 10}));
  EXPECT_EQ(s.stages[0].max, 9000);
}

TEST(DesignedStateFeedback, AnExtraPoleTakesInTheDelayInEitherUnits) {
  for (const char* units : {"units = 'si'", "units = 'counts'"}) {
    const Synthesised s(kSensedBuck +
                        "type = 'state_feedback'\npoles = ['0.8+0.1j', '0.8-0.1j', 0.7, 0.2]\n" +
                        units);
    EXPECT_TRUE(s.has_pole({0.8, 0.1}) && s.has_pole(0.7) && s.has_pole(0.2));
    EXPECT_TRUE(s.stages[0].feeds_back_output);
  }
}

TEST(DesignedStateFeedback, WithoutThatPoleTheDelayIsLeftOutAndANoteSaysSo) {
  const std::string controller = "type = 'state_feedback'\npoles = [0.9, 0.8, 0.7]";
  const Synthesised prompt(edited(kSensedBuck, "\"1 us\"", "0") + controller);
  const Synthesised delayed(kSensedBuck + controller);
  EXPECT_TRUE(prompt.has_pole(0.9) && prompt.has_pole(0.8) && prompt.has_pole(0.7));
  EXPECT_THAT(delayed["gains"], values_near(prompt["gains"]));
  EXPECT_THAT(delayed.notes[0], HasSubstr("Give 4 poles"));
}

TEST(DesignedTransferFunction, KeepsItsCoefficientsAndRestoresAPrintedIntegrator) {
  const Synthesised s(
      kSensedBuck + "type = 'transfer_function'\nb = [0.1, -0.05]\na = [1, -1.333333, 0.3333333]");
  EXPECT_THAT(s["a"], values_near({1, -1.333333, 0.3333333}, 0));
  EXPECT_THAT(s.stages[0].law.t, values_near({2, -1}));
  EXPECT_EQ(reference::integrator_count(s.stages[0].law), 1);
  const Synthesised leaky(
      kSensedBuck + "type = 'transfer_function'\nunits = 'counts'\nb = [0.1]\na = [1, -0.9999]");
  EXPECT_EQ(reference::integrator_count(leaky.stages[0].law), 0);
  EXPECT_THAT(leaky.stages[0].law.t, values_near({0.1}));
}

TEST(DesignedPoleZero, ASixPoleSixZeroFollowsItsAnalogueResponse) {
  const Synthesised s(
      kSensedBuck +
      "type = 'pole_zero'\nintegrator = 50\nprewarp = '20 kHz'\n"
      "zeros = ['2k', '4k', '30k', '50k', '70k']\npoles = ['20k', '40k', '60k', '80k', '100k']");
  ASSERT_EQ(s["a"].size(), 7U);
  reference::Complex expected(0, -50 / 20e3);
  for (const double khz : {2, 4, 30, 50, 70}) expected *= reference::Complex(1, 20 / khz);
  for (const double khz : {20, 40, 60, 80, 100}) expected /= reference::Complex(1, 20 / khz);
  const reference::TransferFunction sampled{s["b"], s["a"], 2e-6};
  EXPECT_LT(std::abs(reference::frequency_response(sampled, 20e3) / expected - 1.0), 1e-9);
}

TEST(DesignedCompensators, MeetTheirCrossoverAndPhaseMargin) {
  const std::string lossy = edited(kSensedBuck, "load = 2", "load = 2\nesr = 0.3");
  for (const std::string& text :
       {kSensedBuck + "type = 'pole_zero'\nmethod = 'type3'",
        lossy + "type = 'pole_zero'\nmethod = 'type2'",
        kSensedBuck + "type = 'pid'\nunits = 'counts'", lossy + "type = 'pid'\nterms = 'pi'",
        kSensedBuck +
            "type = 'pid'\ndiscretisation = 'backward_euler'\nderivative_filter = '400k'"}) {
    const reference::Margins found =
        Synthesised(text + "\ncrossover = '20 kHz'\nphase_margin = 50").margins();
    EXPECT_NEAR(found.crossover_hz, 20e3, 0.1);
    EXPECT_NEAR(found.phase_margin_deg, 50, 1e-4);
  }
  const Synthesised placed(
      kSensedBuck +
      "type = 'pole_zero'\ncrossover = '20k'\nzeros = ['3k', '4k']\npoles = ['150k', '200k']");
  EXPECT_NEAR(placed.margins().crossover_hz, 20e3, 0.1);
}

TEST(DesignedPid, GivenGainsArePerSecondOrPerSample) {
  EXPECT_THAT(Synthesised(kSensedMagnet + "type = 'pid'\nkp = 2\nki = 1000")["b"],
              values_near({2.05, -1.95}));
  EXPECT_THAT(Synthesised(kSensedMagnet +
                          "type = 'pid'\nkp = 2\nki = 0.25\nkd = 5\nper_sample = true")["b"],
              values_near({7.25, -12, 5}));
}

TEST(DesignedPid, EachMethodGivesItsGains) {
  // The magnet is 100 A / (1 + 0.04 s).
  const std::string pi = kSensedMagnet + "type = 'pid'\nterms = 'pi'\n";
  const Synthesised cancelled(pi + "method = 'cancellation'\nrise_time = '2.2 ms'");
  EXPECT_THAT(cancelled["kp"], values_near({0.4}));
  EXPECT_THAT(cancelled["ki"], values_near({10}));
  const double wn = kRadiansPerCycle * 50;
  const Synthesised placed(pi + "method = 'pole_placement'\nbandwidth = 50\ndamping = 0.8");
  EXPECT_THAT(placed["kp"], values_near({(0.04 * 1.6 * wn - 1) / 100}));
  EXPECT_THAT(placed["ki"], values_near({0.04 * wn * wn / 100}));
  const double pole = std::exp(-1e-4 / 0.04);
  EXPECT_THAT(Synthesised(pi + "method = 'ziegler_nichols'")["kp"],
              values_near({0.45 * (1 + pole) / (1 - pole) / 100}, 1e-6));

  const Synthesised pid(kSensedBuck +
                        "type = 'pid'\nmethod = 'pole_placement'\nbandwidth = '8k'\ndamping = "
                        "0.6\nauxiliary_poles = ['5k']");
  EXPECT_TRUE(
      pid.has_pole(std::exp(reference::Complex(-0.6, 0.8) * kRadiansPerCycle * 8e3 * 2e-6)));
  EXPECT_TRUE(pid.has_pole(std::exp(-kRadiansPerCycle * 5e3 * 2e-6)));
}

TEST(DesignedRst, TracksAsSpecified) {
  const std::string rst = kSensedMagnet + "type = 'rst'\n";
  EXPECT_THAT(Synthesised(rst + "bandwidth = 400\ntracking = 'dead_beat'\nintegrators = 2").step(5),
              values_near({0, 1, 1, 1, 1}));
  const reference::StepMetrics step = reference::step_metrics(
      Synthesised(rst + "rise_time = '10 ms'\novershoot = '5%'").step(1000), 1e-4, 1);
  EXPECT_NEAR(step.rise_time_s, 10e-3, 0.2e-3);
  EXPECT_NEAR(step.overshoot, 0.05, 1e-3);
  const Synthesised cancelled(rst + "bandwidth = 100\norder = 1\ncancel_poles = true");
  EXPECT_TRUE(cancelled.has_pole(std::exp(-1e-4 / 0.04)));
  EXPECT_NEAR(cancelled.step(11)[10], 1 - std::exp(-kRadiansPerCycle * 100 * 1e-3), 1e-9);
}

TEST(DesignedRst, GivenPolynomialsAreNormalised) {
  const reference::Law law =
      Synthesised(kSensedMagnet + "type = 'rst'\nr = [4, -3]\ns = [2, -2]\nt = [1]").stages[0].law;
  EXPECT_THAT(law.a, values_near({1, -1}));
  EXPECT_THAT(law.b[0], values_near({-200, 150}));
  EXPECT_THAT(law.t, values_near({50}));
}

const std::string kCurrentMode = kSensedBuck + R"(type = "cascade"
inner_sensor = "i"
divider = 5
inner_max = "6 A"
inner = { type = "pid", terms = "pi", crossover = "30 kHz", phase_margin = 55 }
)";

TEST(DesignedCascade, EachLoopMeetsItsSpecificationAtItsOwnRate) {
  for (const char* units : {"units = 'si'", "units = 'counts'"}) {
    const Synthesised s(
        kCurrentMode +
        "outer = { type = 'pid', terms = 'pi', crossover = '3k', phase_margin = 60 }\n" + units);
    EXPECT_NEAR(s.margins(0).crossover_hz, 3e3, 0.1);
    EXPECT_NEAR(s.margins(0).phase_margin_deg, 60, 1e-4);
    EXPECT_NEAR(s.margins(1).phase_margin_deg, 55, 1e-4);
    EXPECT_EQ(s.stages[0].divider, 5);
    EXPECT_EQ(s.stages[0].max, 2048 + 600);
  }
}

TEST(DesignedCascade, AnOuterRstPlacesItsPolesAroundTheClosedInnerLoop) {
  const Synthesised s(kCurrentMode + "outer = { type = 'rst', poles = [0.8, 0.7, 0.6] }");
  EXPECT_TRUE(s.has_pole(0.8) && s.has_pole(0.7) && s.has_pole(0.6));
}

TEST(DesignedOpenLoopPaths, HaveTheGainsThatSuitThePlant) {
  const std::string pi = kSensedBuck + "type = 'pid'\nki = 20\n";
  const Synthesised s(pi + "feedforward = true\nvin_feedforward = true");
  EXPECT_THAT(s["feedforward"], values_near({1.0 / 12}));
  EXPECT_THAT(s["vin_feedforward"], values_near({-3.0 / 144}, 1e-6));
  EXPECT_NEAR(s.stages[0].law.b[2][0], -3.0 / 144 * 10000 / 200, 1e-4);
  EXPECT_NEAR(s.margins().gain_margin_db, Synthesised(pi).margins().gain_margin_db, 1e-6);
  EXPECT_TRUE(
      Synthesised(pi + "reference_filter = '1 kHz'").has_pole(std::exp(-kRadiansPerCycle * 2e-3)));
}

TEST(DesignedAntiWindup, ReachesTheStage) {
  const std::string pi = kSensedBuck + "type = 'pid'\nki = 20\n";
  EXPECT_FALSE(Synthesised(pi).anti_windup_stated);
  const Synthesised s(pi + "anti_windup = 'back_calculation'\ntracking_gain = 0.25");
  EXPECT_TRUE(s.anti_windup_stated);
  EXPECT_EQ(s.stages[0].anti_windup, reference::AntiWindup::kBackCalculation);
  EXPECT_EQ(s.stages[0].tracking_gain, 0.25);
}

/// The line that an error must name ends in "#!".
void expect_refusal(const std::string& text, const std::string& cause) {
  const std::string before = text.substr(0, text.find("#!"));
  const std::string place =
      "d.toml:" + std::to_string(1 + std::count(before.begin(), before.end(), '\n')) + ":";
  EXPECT_THAT([&] { Synthesised{text}; }, testing::ThrowsMessage<design::InputError>(testing::AllOf(
                                              testing::StartsWith(place), HasSubstr(cause))))
      << text.substr(text.find("[controller]"));
}

TEST(BadController, NamesTheLineAndTheCause) {
  const std::pair<std::string, std::string> cases[] = {
      {"type = 'pdi' #!", "pid"},
      {"type = 'state_feedback'\npoles = [0.5, 0.6] #!", "take 3 poles (or 4"},
      {"type = 'state_feedback'\ngains = [1, 2, 3, 4, 5] #!", "take 3 gains"},
      {"type = 'state_feedback'\npoles = [0.5, 0.6, 1.2] #!", "inside the unit circle"},
      {"type = 'state_feedback'\npoles = [0.5, 0.6, '0.5+0.1j'] #!", "conjugate"},
      {"type = 'transfer_function'\nb = [1]\na = [1.5, -0.5] #!", "must start with 1"},
      {"type = 'transfer_function'\nb = [0, 0] #!\na = [1]", "other than zero"},
      {"type = 'transfer_function'\nb = [1, nan] #!\na = [1]", "b"},
      {"type = 'pole_zero'\nintegrator = 50 #!\nzeros = [100, 200]", "more zeros than poles"},
      {"type = 'pole_zero'\nintegrator = 50\npoles = [1, 2, 3, 4, 5, 6] #!", "5"},
      {"type = 'pole_zero'\nintegrator = '50 V' #!", "Hz"},
      {"type = 'pole_zero'\nintegrator = 50\nphase_margin = 45 #!", "type2"},
      {"type = 'pole_zero'\nmethod = 'type2'\ncrossover = '20k' #!\nphase_margin = 50",
       "use type III"},
      {"type = 'pole_zero'\nmethod = 'type3'\ncrossover = '20k'\nphase_margin = 50\nzeros = [100] "
       "#!",
       "no effect"},
      {"type = 'pid'\ncrossover = '250k' #!\nphase_margin = 50", "half this loop's sample rate"},
      {"type = 'pid'\ncrossover = '150k' #!\nphase_margin = 60", "degrees of phase margin"},
      {"type = 'pid'\nkp = 1\nkii = 3 #!", "Did you mean `ki`"},
      {"type = 'pid'\nterms = 'pi'\nmethod = 'cancellation'\nbandwidth = 100 #!", "resonates"},
      {"type = 'pid'\nki = 1\ntracking_gain = 0.5 #!", "back_calculation"},
      {"type = 'pid'\nkp = 1\nvin_feedforward = true #!", "an integrator"},
      {"type = 'rst'\nr = [1]\ns = [0, 1] #!\nt = [1]", "cannot start with zero"},
      {"type = 'rst'\nbandwidth = '5k'\nintegrators = 5 #!", "4"},
      {"type = 'rst'\nbandwidth = '5k' #!\nmodel = 'first_order'", "resonates"},
      {"type = 'cascade'\ninner_sensor = 'il' #!", "there is no [sensors.il]"},
      {"type = 'cascade'\ninner_sensor = 'line' #!", "uncontrollable"},
      {"type = 'cascade'\ninner_sensor = 'i'\ninner_max = '30 A' #!", "outside the 0..4095"},
  };
  for (const auto& [controller, cause] : cases) expect_refusal(kSensedBuck + controller, cause);
  expect_refusal(kCurrentMode + "outer = { type = 'pid', crossover = '60k', phase_margin = 45 } #!",
                 "below 50 kHz");
  expect_refusal(kCurrentMode + "outer = { type = 'state_feedback', poles = [0.5] } #!",
                 "only be the inner");
  const std::string blamed = edited(kSensedBuck, "[controller]", "[controller] #!");
  expect_refusal(blamed + "type = 'state_feedback'", "give either `poles` or `gains`");
  expect_refusal(blamed + "type = 'pid'", "give the gains");
}

TEST(BadController, ASetpointOutOfReachOrAMissingSensorIsNamed) {
  const std::string pi =
      edited(kSensedBuck, "setpoint = 3", "setpoint = 3 #!") + "type = 'pid'\nki = 20";
  expect_refusal(edited(pi, "vin = 12", "vin = 2"), "no duty holds");
  expect_refusal(edited(pi, "vin = 12", "vin = 3.2"), "9375 ticks, outside the 0..9000");
  expect_refusal(edited(pi, "\"buck\"", "\"boost\""), "no duty holds");
  expect_refusal(edited(kSensedBuck, "inductor_current", "load_current") +
                     "type = 'state_feedback'\npoles = [0.5, 0.6, 0.7] #!",
                 "none measures the inductor_current");
}

TEST(BadController, AnUncontrollablePlantIsNamed) {
  const std::string two_lags = R"([plant]
type = "state_space"
a = [[-100, 0], [0, -300]]
b = [100, 50]
c = [1, 0]
[sensors]
x1 = { measures = "state", state = 1, bits = 12, full_scale = 1 }
x2 = { measures = "state", state = 2, bits = 12, full_scale = 1 }
[pwm]
period = 1000
[loop]
sample_rate = 1000
regulates = "x1"
setpoint = 0.5
[controller]
type = "state_feedback"
poles = [0.5, 0.6, 0.7])";
  EXPECT_TRUE(Synthesised(two_lags).has_pole(0.6));
  expect_refusal(edited(two_lags, "100, 50", "100, 0") + " #!", "uncontrollable");
  expect_refusal(edited(two_lags, "-300", "-100") + " #!", "uncontrollable");
  expect_refusal(edited(edited(two_lags, "100, 50", "0, 50"), "[plant]", "[plant] #!"),
                 "uncontrollable");
}

}  // namespace
}  // namespace preflash::properties
