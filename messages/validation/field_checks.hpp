// What each rule of `messages/v1/limits.hpp` has to say against a value, if anything.

#pragma once

#include "messages/settings.hpp"
#include "messages/v1/limits.hpp"

namespace curfew::field_checks {

namespace must_be = v1::must_be;
using complaint = std::optional<std::string>;

complaint check(std::string_view value, must_be::text rule);
complaint check(std::string_view value, must_be::name rule);
complaint check(const std::vector<std::string>& values, must_be::names rule);
complaint check(const v1::string_map& entries, must_be::small_map rule);
complaint check(std::string_view value, must_be::one_of rule);
complaint check(v1::milliseconds value, must_be::time_span rule);
complaint check(v1::milliseconds value, must_be::wait rule);
complaint check(v1::instant value, must_be::date rule);
complaint check(std::uint64_t value, must_be::positive rule);
complaint check(std::uint64_t value, must_be::page_size rule);
complaint check(const std::string& value, must_be::cursor rule);
complaint check(const std::string& value, must_be::id_prefix rule);
complaint check(std::string_view value, must_be::event_types rule);
complaint check(double value, must_be::weight rule);
complaint check(const std::vector<float>& values, must_be::direction rule);
complaint check(const std::string& value, must_be::path rule);
complaint check(const std::vector<std::string>& words, must_be::command rule);
complaint check(const std::vector<std::string>& words, must_be::command_or_none rule);
complaint check(std::string_view value, must_be::snapshot_name rule);
complaint check(std::uint64_t value, must_be::fork_count rule);
complaint check(const v1::string_map& variables, must_be::environment rule);
complaint check(const std::vector<std::string>& texts, must_be::egress_rules rule);
complaint check(std::string_view value, must_be::secret_name rule);
complaint check(std::string_view value, must_be::secret_value rule);
complaint check(const std::vector<std::string>& texts, must_be::secret_hosts rule);
complaint check(const v1::string_map& variables, must_be::secret_variables rule);
complaint check(const std::vector<v1::header_rule>& rules, must_be::header_rules rule);
complaint check(std::string_view value, must_be::host_header rule);
complaint check(std::string_view value, must_be::user rule);
complaint check(std::uint64_t value, must_be::short_count rule);
complaint check(std::string_view value, must_be::unix_signal rule);

complaint check(const std::string& value, must_be::configured table,
                const reloadable_settings& rules);
/// The kind must be a configured one.
complaint check(const std::string& id, must_be::resource_id rule, const reloadable_settings& rules,
                const std::optional<tenant_id>& tenant);

} // namespace curfew::field_checks
