"""Admitting, embedding and reserving by time slot, after Xu, Liang and Xia."""
