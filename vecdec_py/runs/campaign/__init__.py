"""Campaigns: many points, counted on threads or on a cluster, recorded in a CSV and drawn."""
