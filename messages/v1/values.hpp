// The vocabulary of the published messages.
//
// Everything in this folder is public. A struct's description lists its fields once; JSON, the
// script syntax and the CAF encoding are derived from it. A field's position in the description is
// its number on the wire, so fields are only ever appended.

#pragma once

#include <chrono>
#include <map>
#include <string>
#include <string_view>

namespace curfew::v1 {

using milliseconds = std::chrono::milliseconds;
using instant = std::chrono::sys_time<milliseconds>;
using string_map = std::map<std::string, std::string>;

/// A member whose name is a C++ keyword or macro ends in an underscore, which its field does not.
constexpr std::string_view field_name(std::string_view member) {
  return member.ends_with('_') ? member.substr(0, member.size() - 1) : member;
}

template <class T, template <class...> class Template>
inline constexpr bool is_instance = false;

template <template <class...> class Template, class... Arguments>
inline constexpr bool is_instance<Template<Arguments...>, Template> = true;

/// Lets code that is derived from descriptions tell optionals, vectors and maps apart.
template <class T, template <class...> class Template>
concept instance_of = is_instance<T, Template>;

} // namespace curfew::v1
