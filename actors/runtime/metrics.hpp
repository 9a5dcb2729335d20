// Prometheus series, without its headers. All are safe for any thread.

#pragma once

#include "messages/time.hpp"

#include <map>
#include <memory>
#include <vector>

// NOLINTBEGIN(readability-identifier-naming): the library's names
namespace prometheus {
class Counter;
class Gauge;
class Histogram;
class Registry;
template <class T>
class Family;
} // namespace prometheus
// NOLINTEND(readability-identifier-naming)

namespace curfew {

using labels = std::map<std::string, std::string>;

class metrics_registry {
public:
  metrics_registry();

  /// In Prometheus's text format.
  [[nodiscard]] std::string render() const;

private:
  friend class counter;
  friend class gauge;
  friend class histogram;

  std::shared_ptr<prometheus::Registry> series_;
};

class counter {
public:
  /// With a `label`, each of its `values` is there from the start, so that rates begin at zero.
  counter(metrics_registry& all, const std::string& name, const std::string& help,
          const std::string& label = {}, const std::vector<std::string_view>& values = {""});

  void add(std::string_view value = "", double amount = 1) const;
  /// For a series that begins with its first use.
  void add_to(const labels& series, std::uint64_t amount = 1) const;
  /// Follows a total that is counted elsewhere. For one thread at a time.
  void raise_to(std::uint64_t total) const;

private:
  prometheus::Family<prometheus::Counter>* family_;
  std::map<std::string_view, prometheus::Counter*> by_value_;
};

class gauge {
public:
  gauge(metrics_registry& all, const std::string& name, const std::string& help,
        std::string label = {});

  void set(std::uint64_t amount) const;
  /// In seconds.
  void set(duration span) const;
  void set(std::string_view value, std::uint64_t amount) const;
  void set(std::string_view value, duration span) const;
  /// Sets every value of its label to zero.
  void reset() const;
  /// For a series with a second label.
  void set(const labels& series, double amount) const;
  /// Drops all of its series. Only for the one thread that sets them.
  void clear() const;

private:
  prometheus::Family<prometheus::Gauge>* family_;
  std::string label_;
  prometheus::Gauge* unlabelled_;
};

class histogram {
public:
  histogram(metrics_registry& all, const std::string& name, const std::string& help,
            const std::vector<double>& bounds = {0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005,
                                                 0.01, 0.05, 0.25, 1, 5});

  void observe(std::size_t amount) const;
  /// In seconds.
  void observe(duration span) const;

private:
  prometheus::Histogram* series_;
};

} // namespace curfew
