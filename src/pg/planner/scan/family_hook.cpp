// Lets ST_Intersects and its relatives use an rtreebulk index.
//
// Their support function makes an index condition only for operator families of GiST, SP-GiST and
// BRIN. So the planner is shown PostGIS's GiST family in place of ours. The executor still looks
// the operators up in ours, which holds the same ones. No catalog is changed.
#include "pg/catalog/predicate.h"
#include "pg/index/index.h"
#include "pg/planner/install.h"
#include "pg/planner/scan/index_path.h"

extern "C" {
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "nodes/pathnodes.h"
#include "optimizer/plancat.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

get_relation_info_hook_type next_hook = nullptr;

// PostGIS's families are in the schema of its types.
Oid gist_family_for(Flavor flavor, Oid type) {
  const char* name = flavor == Flavor::kGeometry2d  ? "gist_geometry_ops_2d"
                     : flavor == Flavor::kGeography ? "gist_geography_ops"
                                                    : "gist_geometry_ops_nd";
  return GetSysCacheOid3(OPFAMILYAMNAMENSP, Anum_pg_opfamily_oid, ObjectIdGetDatum(GIST_AM_OID),
                         CStringGetDatum(name), ObjectIdGetDatum(schema_of_type(type)));
}

// A later PostGIS may add an operator, for which the planner must not pick this index.
bool has_all_operators_of(Oid family, Oid other) {
  CatCList* members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(other));
  bool has_all = true;
  for (int i = 0; i < members->n_members && has_all; ++i) {
    const auto* member = reinterpret_cast<Form_pg_amop>(GETSTRUCT(&members->members[i]->tuple));
    has_all = get_opfamily_member(family, member->amoplefttype, member->amoprighttype,
                                  member->amopstrategy) == member->amopopr;
  }
  ReleaseCatCacheList(members);
  return has_all;
}

struct Families {
  Oid ours;
  Oid gist;
};

// Whether an expression has an operator that only our family holds: those on box2df.
bool uses_extra_operator(Node* node, void* context) {
  if (node == nullptr) return false;
  if (IsA(node, OpExpr)) {
    const auto* families = static_cast<Families*>(context);
    const Oid used = reinterpret_cast<OpExpr*>(node)->opno;
    const auto* arguments = reinterpret_cast<OpExpr*>(node)->args;
    if (list_length(arguments) == 2 &&
        exprType(static_cast<Node*>(linitial(arguments))) !=
            exprType(static_cast<Node*>(lsecond(arguments))) &&
        (op_in_opfamily(used, families->ours) ||
         op_in_opfamily(get_commutator(used), families->ours)) &&
        !op_in_opfamily(used, families->gist)) {
      return true;
    }
  }
  return compat::walk_expression(node, uses_extra_operator, context);
}

void show_family(IndexOptInfo* index, int column, Oid family) {
  auto* shown = static_cast<Oid*>(palloc(index->nkeycolumns * sizeof(Oid)));
  std::copy_n(index->opfamily, index->nkeycolumns, shown);
  shown[column] = family;
  index->opfamily = shown;
}

void get_relation_info(PlannerInfo* root, Oid table, bool is_parent, RelOptInfo* rel) {
  if (next_hook != nullptr) next_hook(root, table, is_parent, rel);
  const int count = list_length(rel->indexlist);
  for (int i = 0; i < count; ++i) {
    auto* index = static_cast<IndexOptInfo*>(list_nth(rel->indexlist, i));
    if (!is_rtreebulk(index)) continue;
    // The planner turns "flag = true" into "flag". PostgreSQL 15 makes an index condition of that
    // only for its own families, and ours holds all the operators of the B-tree's.
    for (int column = 0; column < index->nkeycolumns; ++column) {
      if (index->opcintype[column] == BOOLOID) show_family(index, column, BOOL_BTREE_FAM_OID);
    }
    const Place place = place_of(index);
    Families families{place.family, gist_family_for(place.flavor, place.type)};
    if (!OidIsValid(families.gist) || !has_all_operators_of(families.ours, families.gist)) continue;
    if (uses_extra_operator(reinterpret_cast<Node*>(root->parse->jointree), &families)) {
      auto* as_it_is = static_cast<IndexOptInfo*>(palloc(sizeof(IndexOptInfo)));
      *as_it_is = *index;
      rel->indexlist = lappend(rel->indexlist, as_it_is);
    }
    show_family(index, place.column, families.gist);
  }
}

}  // namespace

void install_family_hook() {
  next_hook = get_relation_info_hook;
  get_relation_info_hook = get_relation_info;
}

}  // namespace rtreebulk::pg
