"""The tables that an export takes from the original feed, and how their ids refer to each other."""

EXPORTED_SERVICE = "scenario"  # the service_id of all an export's trips

# Each table's columns that hold an id, with the kind of thing that the id names.
PASSED_ON: dict[str, dict[str, str]] = {
    "agency": {"agency_id": "agency"},
    "stops": {"stop_id": "stop", "parent_station": "stop", "zone_id": "zone", "level_id": "level"},
    "routes": {"route_id": "route", "network_id": "network"},
    "feed_info": {},
    "attributions": {"attribution_id": "attribution", "agency_id": "agency", "route_id": "route", "trip_id": "trip"},
    "levels": {"level_id": "level"},
    "pathways": {"pathway_id": "pathway", "from_stop_id": "stop", "to_stop_id": "stop"},
    "fare_attributes": {"fare_id": "fare", "agency_id": "agency"},
    "fare_rules": {"fare_id": "fare", "route_id": "route"}
    | dict.fromkeys(("origin_id", "destination_id", "contains_id"), "zone"),
    # GTFS Fares v2. Its timeframes need their calendars.
    "calendar": {"service_id": "service"},
    "calendar_dates": {"service_id": "service"},
    "timeframes": {"timeframe_group_id": "timeframe", "service_id": "service"},
    "areas": {"area_id": "area"},
    "stop_areas": {"area_id": "area", "stop_id": "stop"},
    "networks": {"network_id": "network"},
    "route_networks": {"network_id": "network", "route_id": "route"},
    "rider_categories": {"rider_category_id": "category"},
    "fare_media": {"fare_media_id": "medium"},
    "fare_products": {"fare_product_id": "product", "rider_category_id": "category", "fare_media_id": "medium"},
    "fare_leg_rules": {"leg_group_id": "leg group", "network_id": "network", "fare_product_id": "product"}
    | dict.fromkeys(("from_area_id", "to_area_id"), "area")
    | dict.fromkeys(("from_timeframe_group_id", "to_timeframe_group_id"), "timeframe"),
    "fare_leg_join_rules": dict.fromkeys(("from_network_id", "to_network_id"), "network")
    | dict.fromkeys(("from_stop_id", "to_stop_id"), "stop"),
    "fare_transfer_rules": dict.fromkeys(("from_leg_group_id", "to_leg_group_id"), "leg group")
    | {"fare_product_id": "product"},
    "translations": {},  # a record_id is the first id of the table that its row names
}
# The columns that bring a thing into being. All others refer to one.
DEFINING = {
    ("agency", "agency_id"),
    ("stops", "stop_id"),
    ("stops", "zone_id"),
    ("routes", "route_id"),
    ("routes", "network_id"),
    ("attributions", "attribution_id"),
    ("levels", "level_id"),
    ("pathways", "pathway_id"),
    ("fare_attributes", "fare_id"),
    ("calendar", "service_id"),
    ("calendar_dates", "service_id"),
    ("timeframes", "timeframe_group_id"),
    ("areas", "area_id"),
    ("networks", "network_id"),
    ("rider_categories", "rider_category_id"),
    ("fare_media", "fare_media_id"),
    ("fare_products", "fare_product_id"),
    ("fare_leg_rules", "leg_group_id"),
}
