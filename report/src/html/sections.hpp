#pragma once

// The sections of one design's report. Those that take a Subject compute what they plot.

#include "html/chart.hpp"
#include "html/markup.hpp"
#include "preflash/report/report.hpp"

namespace preflash::properties {
struct Model;
}

namespace preflash::report {

Section margins_section(const properties::Subject& subject);
Section poles_section(const properties::Subject& subject);
Section transients_section(const properties::Subject& subject);
Section windup_section(const properties::Subject& subject);
Section source_section(const properties::Subject& subject);
Section coefficients_section(const properties::Subject& subject);

// These three make do without `report.subject`.

/// The check has at least one `ripple`.
Section limit_cycle_section(const Report& report, const properties::CheckResult& check);
/// Each finding's id is `anchor` and the name of its check.
Section findings_section(const Report& report, const std::string& anchor);
Section basis_section(const Report& report);

/// Adds the PWM's limits to a plot of duty words.
void mark_duty_limits(Chart& chart, const design::Pwm& pwm);
/// Makes the kernel's duty words the numbers that the kernel meant, and says so in the title where
/// that changes one.
void show_duty_signed(Chart& chart, const properties::Model& model);

}  // namespace preflash::report
