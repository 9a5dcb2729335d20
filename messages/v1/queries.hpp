// Asking what is relevant, and hearing how hard the daemon is pressed.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// An item must pass every part that is given.
struct filter {
  /// Any of these.
  std::vector<std::string> creators;
  /// Any of these.
  std::vector<std::string> formats;
  /// All of these.
  std::vector<std::string> tags;
  std::optional<instant> created_after;
  /// Item ids.
  std::vector<std::string> exclude;

  void limits(auto&& field) const {
    field(creators, must_be::names{max_labels, max_label});
    field(formats, must_be::names{max_labels, max_label});
    field(tags, must_be::names{max_labels, max_label});
    field(created_after, must_be::date{});
    field(exclude, must_be::names{max_batch, max_item_id});
  }
};
BOOST_DESCRIBE_STRUCT(filter, (), (creators, formats, tags, created_after, exclude))

struct ranked_item {
  std::string id;
  double score = 0;
  std::optional<std::string> title;
  std::optional<std::string> creator;
};
BOOST_DESCRIBE_STRUCT(ranked_item, (), (id, score, title, creator))

/// What a query ran with. A window is "1h", "24h", "7d" or "all_time".
struct plan {
  std::uint64_t ann_candidates = 0;
  std::uint64_t text_candidates = 0;
  std::string count_window;
  std::string velocity_window;
  bool diversity = false;
  /// Of the candidates: how many of the nearest the vector search made sure of, and how many of the
  /// most relevant were scored. Absent for all of them.
  std::optional<std::uint64_t> ann_effort;
  std::optional<std::uint64_t> scored_candidates;
};
BOOST_DESCRIBE_STRUCT(plan, (),
                      (ann_candidates, text_candidates, count_window, velocity_window, diversity,
                       ann_effort, scored_candidates))

struct results {
  static constexpr std::string_view name = "results";
  std::vector<ranked_item> items;
  std::string degradation_level;
  v1::plan plan;
};
BOOST_DESCRIBE_STRUCT(results, (), (items, degradation_level, plan))

struct retrieve {
  static constexpr std::string_view name = "retrieve";
  using reply = results;
  std::string profile;
  std::optional<std::string> user_id;
  std::optional<std::string> session_id;
  std::optional<std::string> similar_to;
  std::optional<v1::filter> filter;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(profile, must_be::configured::profile);
    field(similar_to, must_be::name{max_item_id});
    field(user_id, must_be::name{});
    field(limit, must_be::page_size{});
    field(filter, must_be::valid{});
    field(similar_to, must_be::example_for{profile});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(retrieve, (),
                      (profile, user_id, session_id, similar_to, filter, limit, tenant))

struct search {
  static constexpr std::string_view name = "search";
  using reply = results;
  std::optional<std::string> text;
  std::vector<float> vector;
  std::optional<std::string> user_id;
  std::optional<std::string> session_id;
  std::optional<v1::filter> filter;
  std::optional<std::uint64_t> limit;
  std::optional<std::uint64_t> max_per_creator;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(text, must_be::given_unless{!vector.empty(), "a vector"});
    field(text, must_be::text{std::size_t{64} << 10U});
    field(vector, must_be::direction{});
    field(max_per_creator, must_be::positive{});
    field(user_id, must_be::name{});
    field(limit, must_be::page_size{});
    field(filter, must_be::valid{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(search, (),
                      (text, vector, user_id, session_id, filter, limit, max_per_creator, tenant))

struct load_report {
  static constexpr std::string_view name = "load_report";
  std::string degradation_level;
  std::uint64_t queries_in_flight = 0;
};
BOOST_DESCRIBE_STRUCT(load_report, (), (degradation_level, queries_in_flight))

/// From the level in the reply on, the sender gets a notice of type "load" for each change.
struct subscribe_load {
  static constexpr std::string_view name = "subscribe_load";
  using reply = load_report;
};
BOOST_DESCRIBE_STRUCT(subscribe_load, (), ())

struct unsubscribe_load {
  static constexpr std::string_view name = "unsubscribe_load";
  using reply = done;
};
BOOST_DESCRIBE_STRUCT(unsubscribe_load, (), ())

} // namespace curfew::v1
