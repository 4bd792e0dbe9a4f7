"""From files, as people and agencies save them, to clean tables of counts."""
