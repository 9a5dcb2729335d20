#include "app/formats/http/gunzip.hpp"

#include "app/formats/text/input_error.hpp"

#include <zlib.h>

namespace curfew::http {

gunzip::gunzip()
    : stream_{new z_stream{}, [](z_stream* used) {
                inflateEnd(used);
                delete used;
              }} {
  constexpr int with_gzip_header = 16;
  if (inflateInit2(stream_.get(), MAX_WBITS + with_gzip_header) != Z_OK)
    throw std::bad_alloc{};
}

std::string gunzip::take(std::string& input) {
  std::string output(std::size_t{64} << 10U, '\0');
  auto& state = *stream_;
  state.next_in = reinterpret_cast<Bytef*>(input.data());
  state.avail_in = static_cast<uInt>(input.size());
  state.next_out = reinterpret_cast<Bytef*>(output.data());
  state.avail_out = static_cast<uInt>(output.size());
  for (int status = Z_OK; status != Z_BUF_ERROR && state.avail_out > 0;) {
    if (is_whole_ && state.avail_in == 0)
      break;
    // Several streams in a row are one file.
    if (is_whole_)
      inflateReset(&state);
    status = inflate(&state, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR)
      throw input_error{"the body is not the gzip that its Content-Encoding names"};
    is_whole_ = status == Z_STREAM_END;
  }
  input.erase(0, input.size() - state.avail_in);
  output.resize(output.size() - state.avail_out);
  return output;
}

} // namespace curfew::http
