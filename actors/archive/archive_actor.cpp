#include "actors/archive/archive_actor.hpp"

#include "actors/archive/checkpoint_pacer.hpp"
#include "actors/archive/event_feed.hpp"
#include "actors/archive/reader.hpp"
#include "actors/rules/lease_view.hpp"
#include "messages/errors.hpp"
#include "store/io/failure.hpp"

namespace curfew {
namespace {

class archive_state {
public:
  archive_state(archive_actor::pointer self, const archive_links& links,
                std::shared_ptr<store::ledger> durable)
      : self_{self}, links_{links}, ledger_{std::move(durable)} {}

  archive_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const msg::durable_batch& next) { apply(next); },
        [this](const call_ptr& next) {
          read_for(*next, [&] {
            serve_as<server::archive>(next->request(), [&](auto& body) { serve(body, next); });
          });
        },
        [this](const msg::answer_from_stored_session& asked) {
          read_for(*asked.call,
                   [&] { asked.call->answer(reader_.answer_for_session(*asked.call)); });
        },
        [this](const msg::personalize& query) {
          read_for(*query.call, [&] { reader_.personalize(query); });
        },
        [this](const msg::look_up_decision& asked) {
          read_for(*asked.call, [&] {
            self_->send(links_.decisions,
                        msg::decision_looked_up{asked, ledger_->find_decision(asked.txn_id)});
          });
        },
        [this](msg::checkpoint_delay_passed) {
          pacer_.delay_passed(ledger_->changed());
          checkpoint_if_due();
          set_timer();
        },
        [](const msg::barrier& reached) { reached.then(); },
        [this](const msg::drain& stop) { after_checkpoint(stop.then); },
        [this](msg::find_session wanted) {
          return look_up([&] {
            auto found = ledger_->find(wanted.session);
            return wanted.even_past_retention ? found : reader_.retained(found);
          });
        },
        [this](const msg::find_by_nonce& key) {
          return look_up([&] { return reader_.retained(ledger_->find(key.agent_id, key.nonce)); });
        },
        [this](const msg::find_items& wanted) {
          return msg::items_found{ledger_->find_items(wanted.ids)};
        },
    };
  }

private:
  /// Damage fails the request that meets it. Only in the way of a batch is it fatal.
  std::optional<v1::problem> damage_in(const std::function<void()>& read) {
    try {
      read();
      return std::nullopt;
    } catch (const store::damage& error) {
      ledger_->base()->report().note(error.what());
      return errors::store_damaged(error.what());
    }
  }

  void read_for(call& next, const std::function<void()>& read) {
    if (auto damage = damage_in(read))
      next.answer(std::move(*damage));
  }

  msg::session_found look_up(const std::function<std::optional<session_state>()>& find) {
    msg::session_found result;
    result.damage = damage_in([&] { result.state = find(); });
    return result;
  }

  template <class Request>
  void serve(const Request& request, const call_ptr& next) {
    // Those come by here so that they reach the clean-up actor behind the clean-ups that they name.
    if constexpr (spec<Request>.served_by == server::cleanup)
      self_->send(links_.cleanup, next);
    else
      next->answer(reader_.read(request));
  }

  void serve(const v1::list_signals&, const call_ptr& next) {
    next->answer(reader_.answer_for_session(*next));
  }

  void serve(const v1::get_lease& request, const call_ptr& next) {
    const auto held = ledger_->find_lease(name_in(request));
    const auto now = links_.clock.now().service;
    if (!held)
      return next->answer(v1::lease_status{});
    if (held->deadline > now)
      return next->answer(v1::lease_status{true, held->owner, held->token, remaining(*held, now)});
    // Its clearing or its renewal is on the way, or it has expired since the leases actor looked.
    links_.log.when_durable([&leases = links_.leases, next] { caf::anon_send(leases, next); });
  }

  void serve(v1::list_events& request, const call_ptr& next) {
    auto reply = feed_.page_for(request, *next);
    const auto* page = std::get_if<v1::event_page>(&reply);
    if (page == nullptr || !page->events.empty() || next->is_abandoned())
      return next->answer(std::move(reply));
    request.after = page->next;
    // A filter that finds nothing reads on, behind whatever else has come.
    if (page->next < page->latest)
      return self_->send(self_, next);
    if (request.wait_ms <= v1::milliseconds{})
      return next->answer(std::move(reply));
    awaited_event_ = page->latest;
    self_->send(links_.events, msg::wait_for_events{next});
  }

  void serve(const v1::write_checkpoint&, const call_ptr& next) {
    if (links_.checkpoint_space.is_exhausted())
      return next->answer(errors::storage_full(
          "there is no room for the checkpoint that a backup begins with", errors::try_again_soon));
    after_checkpoint([next] { next->answer(v1::done{}); });
  }

  void apply(const msg::durable_batch& next) {
    auto [scheduled, decisions_cleared] = ledger_->apply(*next.batch);
    if (!scheduled.empty())
      self_->send(links_.cleanup, msg::cleanups_scheduled{std::move(scheduled)});
    for (const auto cause : decisions_cleared)
      links_.decisions_deleted.add(name_of(cause));
    if (awaited_event_ && ledger_->progress().last_event > *awaited_event_) {
      awaited_event_.reset();
      self_->send(links_.events, msg::events_appended{});
    }
    pacer_.applied_batch(next.bytes);
    set_timer();
    checkpoint_if_due();
  }

  void set_timer() {
    if (pacer_.starts_delay(ledger_->changed()))
      self_->delayed_send(self_, store::checkpoint_pace::delay, msg::checkpoint_delay_passed{});
  }

  void after_checkpoint(continuation then) {
    awaiting_checkpoint_.push_back(std::move(then));
    checkpoint_if_due();
  }

  [[nodiscard]] bool is_checkpoint_due() const {
    return !awaiting_checkpoint_.empty() ||
           pacer_.is_due(
               {ledger_->changed(), links_.sessions.count().live, links_.supervisor.sweeping()});
  }

  void checkpoint_if_due() {
    if (writing_ || !is_checkpoint_due())
      return;
    writing_ = true;
    const msg::segments_checkpointed covered{ledger_->progress().applied, pacer_.begin()};
    self_
        ->request(links_.checkpoint, caf::infinite, msg::store_changes{ledger_->begin_checkpoint()})
        .then([this, covered,
               waiting = std::exchange(awaiting_checkpoint_, {})](msg::changes_stored) {
          writing_ = false;
          ledger_->end_checkpoint();
          self_->send(links_.wal, covered);
          for (const auto& then : waiting)
            then();
          checkpoint_if_due();
        });
  }

  archive_actor::pointer self_;
  archive_links links_;
  std::shared_ptr<store::ledger> ledger_;
  reader reader_{*ledger_, links_.clock, links_.settings, links_.sessions};
  event_feed feed_{*ledger_, links_.clock, links_.settings.fixed.event_retention};
  /// The newest event, while readers wait for one after it.
  std::optional<std::uint64_t> awaited_event_;
  checkpoint_pacer pacer_;
  bool writing_ = false;
  std::vector<continuation> awaiting_checkpoint_;
};

} // namespace

archive_actor spawn_archive(const spawner& actors, const archive_links& links,
                            std::shared_ptr<store::ledger> durable) {
  return actors.spawn<archive_actor, archive_state, runs_on::own_thread>(links, std::move(durable));
}

} // namespace curfew
