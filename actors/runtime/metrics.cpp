#include "actors/runtime/metrics.hpp"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

namespace curfew {

metrics_registry::metrics_registry() : series_{std::make_shared<prometheus::Registry>()} {}

std::string metrics_registry::render() const {
  return prometheus::TextSerializer{}.Serialize(series_->Collect());
}

counter::counter(metrics_registry& all, const std::string& name, const std::string& help,
                 const std::string& label, const std::vector<std::string_view>& values)
    : family_{&prometheus::BuildCounter().Name(name).Help(help).Register(*all.series_)} {
  for (const auto value : values)
    by_value_[value] =
        &family_->Add(label.empty() ? labels{} : labels{{label, std::string{value}}});
}

void counter::add(std::string_view value, double amount) const {
  by_value_.at(value)->Increment(amount);
}

void counter::add_to(const labels& series, std::uint64_t amount) const {
  family_->Add(series).Increment(static_cast<double>(amount));
}

void counter::raise_to(std::uint64_t total) const {
  add("", static_cast<double>(total) - by_value_.at("")->Value());
}

gauge::gauge(metrics_registry& all, const std::string& name, const std::string& help,
             std::string label)
    : family_{&prometheus::BuildGauge().Name(name).Help(help).Register(*all.series_)},
      label_{std::move(label)}, unlabelled_{label_.empty() ? &family_->Add({}) : nullptr} {}

void gauge::set(std::uint64_t amount) const {
  unlabelled_->Set(static_cast<double>(amount));
}

void gauge::set(std::string_view value, std::uint64_t amount) const {
  family_->Add({{label_, std::string{value}}}).Set(static_cast<double>(amount));
}

void gauge::set(duration span) const {
  unlabelled_->Set(std::chrono::duration<double>{span}.count());
}

void gauge::set(std::string_view value, duration span) const {
  family_->Add({{label_, std::string{value}}}).Set(std::chrono::duration<double>{span}.count());
}

void gauge::reset() const {
  for (const auto& collected : family_->Collect())
    for (const auto& one : collected.metric)
      set(one.label.at(0).value, 0);
}

void gauge::set(const labels& series, double amount) const {
  family_->Add(series).Set(amount);
}

void gauge::clear() const {
  for (const auto& collected : family_->Collect())
    for (const auto& one : collected.metric) {
      labels series;
      for (const auto& [name, value] : one.label)
        series.emplace(name, value);
      family_->Remove(&family_->Add(series));
    }
}

histogram::histogram(metrics_registry& all, const std::string& name, const std::string& help,
                     const std::vector<double>& bounds)
    : series_{&prometheus::BuildHistogram()
                   .Name(name)
                   .Help(help)
                   .Register(*all.series_)
                   .Add({}, bounds)} {}

void histogram::observe(std::size_t amount) const {
  series_->Observe(static_cast<double>(amount));
}

void histogram::observe(duration span) const {
  series_->Observe(std::chrono::duration<double>{span}.count());
}

} // namespace curfew
