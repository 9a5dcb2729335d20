#include "actors/archive/items.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/session/view.hpp"
#include "messages/errors.hpp"
#include "store/decay.hpp"

#include <caf/send.hpp>
#include <fmt/format.h>

namespace curfew {
namespace {

/// Between two hosts' clocks. A signal that is ahead by less counts as happening now.
constexpr duration max_skew = std::chrono::minutes{5};

/// In bytes of text. Writers who wait for their answers never bring it about.
constexpr std::uint64_t max_text_lag = std::uint64_t{256} << 20U;

/// A record to log and the reply to send after it, or a reply alone.
struct verdict {
  v1::reply reply;
  std::optional<state_change> change;
};

class clerk {
public:
  clerk(const store::ledger& durable, context& shared)
      : durable_{durable}, context_{shared}, now_{shared.clock.now().wall} {}

  verdict serve(v1::put_items& request) {
    auto& items = request.items;
    auto dimension = context_.dimension.load();
    for (std::size_t i = 0; i < items.size(); ++i) {
      const auto size = items[i].embedding.size();
      dimension = dimension > 0 ? dimension : size;
      if (size > 0 && size != dimension)
        return {errors::wrong_dimension(
            errors::element_field("items", i, items.size(), "embedding"), size, dimension)};
    }
    if (auto refusal = context_.backpressure())
      return {std::move(*refusal)};
    if (context_.text_lag > max_text_lag)
      return {errors::backpressure("the text index cannot keep up; nothing was changed",
                                   errors::try_again_soon)};
    context_.dimension = dimension;
    for (auto& item : items)
      if (!item.created_at) {
        const auto earlier = durable_.find_item(item.id);
        item.created_at = earlier ? earlier->created_at : publish(now_);
      }
    return {v1::written_count{items.size()}, items_written{std::move(items)}};
  }

  verdict serve(const v1::delete_item& request) {
    if (!durable_.find_item(request.id) && !durable_.find_aggregates(request.id))
      return {no_item(request.id)};
    if (auto refusal = context_.backpressure())
      return {std::move(*refusal)};
    return {v1::done{}, item_deleted{request.id}};
  }

  verdict serve(v1::record_signals& request) {
    const auto rules = context_.rules.load();
    signals_recorded recorded;
    for (auto& [type, item, weight, user_id, at] : request.signals) {
      const auto refusal = [&](std::string_view field, std::string_view complaint) {
        return errors::invalid_field(errors::element_field("signals", recorded.signals.size(),
                                                           request.signals.size(), field),
                                     complaint);
      };
      const auto kind = rules->signals.find(type);
      if (kind == rules->signals.end())
        return {refusal("type", "this signal type is no longer configured")};
      if (at > now_ + max_skew)
        return {refusal("at", "is in the future")};
      recorded.signals.push_back({std::move(type), std::move(item), weight.value_or(1),
                                  std::move(user_id), at ? std::min<wall_time>(*at, now_) : now_,
                                  kind->second});
    }
    if (auto refusal = context_.backpressure())
      return {std::move(*refusal)};
    return {v1::written_count{recorded.signals.size()}, std::move(recorded)};
  }

  verdict serve(const v1::get_item& request) {
    auto item = durable_.find_item(request.id);
    return item ? verdict{std::move(*item)} : verdict{no_item(request.id)};
  }

  verdict serve(const v1::get_item_signals& request) {
    const auto found = durable_.find_aggregates(request.id);
    if (!found)
      return durable_.find_item(request.id) ? verdict{v1::item_signals{}}
                                            : verdict{no_item(request.id)};
    v1::item_signals result;
    for (const auto& one : found->types)
      result.signals[one.total.type] = {
          store::score_at(one.total, now_), one.total.count,
          one.count(window::hour, now_),    one.count(window::day, now_),
          one.count(window::week, now_),    one.velocity(window::hour, now_),
          one.velocity(window::day, now_),  one.velocity(window::week, now_)};
    return {std::move(result)};
  }

  verdict serve(const v1::get_preference& request) {
    if (auto liking = durable_.find_preference(request.user_id))
      return {std::move(*liking)};
    return {errors::not_found("this user has no preference yet")};
  }

private:
  const store::ledger& durable_;
  context& context_;
  wall_time now_;
};

template <class Request>
concept for_clerk = requires(clerk desk, Request body) { desk.serve(body); };

} // namespace

v1::problem no_item(const std::string& id) {
  return errors::not_found(fmt::format("there is no item \"{}\"", id));
}

bool is_about_items(const v1::request& request) {
  return std::visit([]<class Request>(const Request&) { return for_clerk<Request>; }, request);
}

void serve_items(const store::ledger& durable, context& shared, call_ptr next) {
  auto [reply, change] = std::visit(
      [desk = clerk{durable, shared}]<class Request>(Request& body) mutable -> verdict {
        if constexpr (for_clerk<Request>)
          return desk.serve(body);
        else
          return {errors::internal_error("this request is not about items")};
      },
      next->request());
  if (!change)
    return next->answer(std::move(reply));
  commit logged;
  logged.records.push_back({{}, std::move(*change)});
  logged.then.emplace_back([catalog = shared.catalog,
                            write = logged_write{std::move(next), std::move(reply)}]() mutable {
    caf::anon_send(catalog, std::move(write));
  });
  shared.submit(std::move(logged));
}

} // namespace curfew
