// Structs as numbered fields in the Protocol Buffers wire format. A reader skips numbers that it
// does not know and leaves absent fields at their defaults, so either side may be the newer one.

#pragma once

#include "values.hpp"

#include <boost/describe/members.hpp>
#include <boost/mp11/algorithm.hpp>
#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include <algorithm>
#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace curfew::tagged {

using v1::instance_of;
using number = protozero::pbf_tag_type;

/// Calls `field(number, member)` for each field of a `T`. Described structs are numbered by
/// position, from 1; specialize this to number a struct by hand.
template <class T>
struct layout {
  static void each(auto& x, auto&& field) {
    using members = boost::describe::describe_members<T, boost::describe::mod_public>;
    number next = 1;
    boost::mp11::mp_for_each<members>([&](auto member) { field(next++, x.*member.pointer); });
  }
};

template <class Key, class Value>
struct layout<std::pair<Key, Value>> {
  static void each(auto& x, auto&& field) {
    field(1, x.first);
    field(2, x.second);
  }
};

template <class T>
concept nullable = requires(T x) { x.has_value(); };

template <class T>
concept repeated = instance_of<T, std::vector> || instance_of<T, std::map>;

/// It travels as a message around the list, which tells an empty list from none.
template <class T>
concept optional_list = std::same_as<T, std::optional<std::vector<std::string>>>;

template <class List>
struct wrapped {
  List& elements;
};

template <class List>
struct layout<wrapped<List>> {
  static void each(auto& x, auto&& field) { field(1, x.elements); }
};

template <class T>
concept fixed_bytes = requires { std::tuple_size<decltype(T::bytes)>::value; };

/// One alternative of a variant, as a field that is present while the variant holds it.
template <class T, class Variant>
struct alternative_of {
  using type = T;
  Variant& variant;
};

template <class T, class Variant>
alternative_of<T, Variant> alternative(Variant& variant) {
  return {variant};
}

/// A variant as one field, whose number is its place. The first alternative stands for any other.
template <class Variant>
struct one_field_of {
  static void each(auto& x, auto&& field) {
    using known = boost::mp11::mp_pop_front<Variant>;
    number next = 1;
    boost::mp11::mp_for_each<boost::mp11::mp_transform<std::type_identity, known>>(
        [&]<class T>(std::type_identity<T>) { field(next++, alternative<T>(x)); });
  }
};

template <class T>
void write_fields(protozero::pbf_writer& out, const T& x);

template <class T>
bool has_fields(const T& x) {
  bool any = false;
  layout<T>::each(x, [&]<class Member>(number, const Member& member) {
    if constexpr (nullable<Member>)
      any = any || member.has_value();
    else if constexpr (repeated<Member>)
      any = any || !member.empty();
    else if constexpr (instance_of<Member, alternative_of>)
      any = any || std::holds_alternative<typename Member::type>(member.variant);
    else
      any = true;
  });
  return any;
}

template <class T>
void write(protozero::pbf_writer& out, number n, const T& x) {
  if constexpr (optional_list<T>) {
    if (x)
      write(out, n, wrapped<const typename T::value_type>{*x});
  } else if constexpr (nullable<T>) {
    if (x)
      write(out, n, *x);
  } else if constexpr (instance_of<T, alternative_of>) {
    if (const auto* held = std::get_if<typename T::type>(&x.variant))
      write(out, n, *held);
  } else if constexpr (std::same_as<T, std::vector<float>>) {
    out.add_packed_float(n, x.begin(), x.end());
  } else if constexpr (repeated<T>) {
    for (const auto& element : x)
      write(out, n, element);
  } else if constexpr (std::same_as<T, std::string>) {
    out.add_string(n, x);
  } else if constexpr (fixed_bytes<T>) {
    out.add_bytes(n, reinterpret_cast<const char*>(x.bytes.data()), x.bytes.size());
  } else if constexpr (std::same_as<T, double>) {
    out.add_double(n, x);
  } else if constexpr (std::unsigned_integral<T> || std::is_enum_v<T>) {
    out.add_uint64(n, static_cast<std::uint64_t>(x));
  } else if constexpr (instance_of<T, std::chrono::duration>) {
    out.add_sint64(n, x.count());
  } else if constexpr (requires { x.time_since_epoch(); }) {
    write(out, n, x.time_since_epoch());
  } else if (!has_fields(x)) {
    // A nested writer would leave it out, and a variant would come back as another alternative.
    out.add_message(n, "", 0);
  } else {
    protozero::pbf_writer nested{out, n};
    write_fields(nested, x);
  }
}

template <class T>
void write_fields(protozero::pbf_writer& out, const T& x) {
  layout<T>::each(x, [&](number n, const auto& member) { write(out, n, member); });
}

/// The reader, if its current field has this wire type. protozero would only assert it.
inline protozero::pbf_reader& expect(protozero::pbf_reader& in, protozero::pbf_wire_type type) {
  if (in.wire_type() != type)
    throw protozero::unknown_pbf_wire_type_exception{};
  return in;
}

template <class T>
void read_fields(protozero::pbf_reader in, T& x);

/// Reads the current field into `x`. Throws `protozero::exception` on malformed bytes.
template <class T>
void read(protozero::pbf_reader& in, T& x) {
  using wire = protozero::pbf_wire_type;
  if constexpr (optional_list<T>) {
    wrapped<typename T::value_type> list{x.emplace()};
    read(in, list);
  } else if constexpr (nullable<T>) {
    read(in, x.emplace());
  } else if constexpr (instance_of<T, alternative_of>) {
    read(in, x.variant.template emplace<typename T::type>());
  } else if constexpr (std::same_as<T, std::vector<float>>) {
    const auto packed = expect(in, wire::length_delimited).get_packed_float();
    x.insert(x.end(), packed.begin(), packed.end());
  } else if constexpr (instance_of<T, std::vector>) {
    read(in, x.emplace_back());
  } else if constexpr (instance_of<T, std::map>) {
    std::pair<typename T::key_type, typename T::mapped_type> entry;
    read(in, entry);
    x.insert(std::move(entry));
  } else if constexpr (std::same_as<T, std::string>) {
    x = expect(in, wire::length_delimited).get_string();
  } else if constexpr (fixed_bytes<T>) {
    const auto view = expect(in, wire::length_delimited).get_view();
    if (view.size() != x.bytes.size())
      throw protozero::invalid_length_exception{};
    std::copy_n(view.data(), view.size(), x.bytes.begin());
  } else if constexpr (std::same_as<T, double>) {
    x = expect(in, wire::fixed64).get_double();
  } else if constexpr (std::unsigned_integral<T> || std::is_enum_v<T>) {
    x = static_cast<T>(expect(in, wire::varint).get_uint64());
  } else if constexpr (instance_of<T, std::chrono::duration>) {
    x = T{expect(in, wire::varint).get_sint64()};
  } else if constexpr (requires { x.time_since_epoch(); }) {
    x = T{typename T::duration{expect(in, wire::varint).get_sint64()}};
  } else {
    read_fields(expect(in, wire::length_delimited).get_message(), x);
  }
}

template <class T>
void read_fields(protozero::pbf_reader in, T& x) {
  while (in.next()) {
    bool known = false;
    layout<T>::each(x, [&, current = in.tag()](number n, auto&& member) {
      if (n == current) {
        read(in, member);
        known = true;
      }
    });
    if (!known)
      in.skip();
  }
}

template <class T>
std::string encode(const T& x) {
  std::string bytes;
  protozero::pbf_writer out{bytes};
  write_fields(out, x);
  return bytes;
}

/// Nothing if the bytes are malformed.
template <class T>
std::optional<T> decode(std::string_view bytes) {
  try {
    T x;
    read_fields({bytes.data(), bytes.size()}, x);
    return x;
  } catch (const protozero::exception&) {
    return std::nullopt;
  }
}

} // namespace curfew::tagged
