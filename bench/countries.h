// The outlines of real countries, and what is joined with them.
#pragma once

#include <string>

#include "datasets.h"

namespace bench {

// Valid multipolygons, without the countries of more than `most_vertices`.
Dataset countries(Session& session, long most_vertices);

// The same in pieces of at most 256 vertices, each with its country's id.
Dataset subdivided(Session& session, const Dataset& whole);

// "points", "short lines" or "small polygons", shuffled, between 60° south and 80° north.
Dataset scattered(Session& session, const std::string& name, long rows);

}  // namespace bench
