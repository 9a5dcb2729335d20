// How messages look as JSON. The reader, the writer and the OpenAPI document all go by this.

#pragma once

#include "messages/v1/protocol.hpp"

#include <boost/describe/members.hpp>

#include <algorithm>

namespace curfew::json {

using v1::instance_of;

template <class T>
using members_of = boost::describe::describe_members<T, boost::describe::mod_public>;

/// Whether a request must have a field of this type.
template <class Field>
constexpr bool is_required = !instance_of<Field, std::optional> &&
                             !instance_of<Field, std::vector> && !instance_of<Field, std::map>;

/// The elements of lists that are a request's whole body. One object stands for a list of one.
template <class T>
concept batched =
    std::same_as<T, v1::signal> || std::same_as<T, v1::shared_signal> || std::same_as<T, v1::item>;

/// The messages that have a field only in some cases.
template <class T>
concept sparse =
    std::same_as<T, v1::problem> || std::same_as<T, v1::notice> || std::same_as<T, v1::event> ||
    std::same_as<T, v1::exec_result> || std::same_as<T, v1::output_chunk> ||
    std::same_as<T, v1::code_result> || std::same_as<T, v1::key> || std::same_as<T, v1::usage>;

/// A command that runs has these as `null`.
constexpr std::array<std::string_view, 6> always_in_history{"command",     "user",  "exit_code",
                                                            "duration_ms", "cause", "reason"};

/// Whether an answer leaves this field out when it is absent, and does not write `null`.
template <class Owner, class Field>
constexpr bool left_out_if_absent(std::string_view name) {
  if constexpr (instance_of<Field, std::optional>)
    return sparse<Owner> ||
           (boost::describe::has_describe_members<typename Field::value_type>::value &&
            !std::same_as<Owner, v1::execution>) ||
           (std::same_as<Owner, v1::lease_status> && name == "agent_id") ||
           (std::same_as<Owner, v1::summary> && (name == "cause" || name == "detail")) ||
           (std::same_as<Owner, v1::history_entry> &&
            std::ranges::count(always_in_history, name) == 0);
  return false;
}

/// The replies that are written as their session alone.
template <class T>
concept wraps_session =
    std::same_as<T, v1::created_session> || std::same_as<T, v1::continued_session>;

} // namespace curfew::json
