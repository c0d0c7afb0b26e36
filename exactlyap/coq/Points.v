(* Rational points, and the rule `trajectory` for maps. *)

From Coq Require Import Reals QArith Qreals List Bool Lra Lia.
From Exactlyap Require Import Definitions Rows.
Import ListNotations.
Open Scope R_scope.

Definition point (x : row) : vector := fun k => Q2R (nth k x 0%Q).

Fixpoint exact_dot (h : row) (x : nat -> Q) : Q :=
  match h with [] => 0%Q | a :: rest => add (a * x 0%nat) (exact_dot rest (fun k => x (S k))) end.

Lemma exact_dot_ok h : forall x y, (forall k, Q2R (x k) = y k) -> Q2R (exact_dot h x) = dot h y.
Proof.
  induction h; intros x y H; simpl; [apply Q2R_0|]. now rewrite add_ok, Q2R_mult, H, (IHh _ (fun k => y (S k))).
Qed.

Section Points.
  Variable sys : system.
  Local Notation d := (dimension sys).

  Definition same (x : row) (y : vector) : Prop := forall k, point x k = y k.
  Definition at_point (x w h : row) : Q :=
    exact_dot h (fun k => if (k <? d)%nat then nth k x 0%Q else if (k =? d)%nat then 1%Q else nth (k - S d) w 0%Q).
  Definition moved (e : edge) (x w : row) : row := map (at_point x w) (matrix e).

  Definition may_act (e : edge) (l : nat) (x w : row) : bool :=
    (source e =? l)%nat && forallb (fun h => leq 0 (at_point x w h)) (domain e) &&
    forallb (fun j => let (low, high) := nth j (disturbances sys) (0, 0)%Q in leq low (nth j w 0%Q) &&
      leq (nth j w 0%Q) high)
      (seq 0 (length (disturbances sys))).

  Definition lies_in (union : list polyhedron) (l : nat) (x : row) : bool :=
    existsb (fun p => (home p =? l)%nat &&
      forallb (fun h => leq 0 (at_point x [] h)) (weak p) && forallb (fun h =>
        less 0 (at_point x [] h)) (strict p)) union.

  (* A step is the number of an edge, and a disturbance. *)
  Fixpoint ends_in (hazards : list polyhedron) (l : nat) (x : row) (steps : list (N * row)) : bool :=
    match steps with
    | [] => lies_in hazards l x
    | (k, w) :: rest =>
        match nth_error (edges sys) (N.to_nat k) with
        | Some e => match motion e with
                    | Map => may_act e l x w && ends_in hazards (target e) (moved e x w) rest
                    | Flow => false
                    end
        | None => false
        end
    end.

  Definition check_unsafe initial hazards l x steps : bool := lies_in initial l x && ends_in hazards l x steps.

  Lemma at_point_ok x y w u h : same x y -> same w u -> Q2R (at_point x w h) = dot h (lift sys y u).
  Proof.
    intros X U. apply exact_dot_ok. intro k. unfold lift.
    destruct (k <? d)%nat; [apply X|]. destruct (k =? d)%nat; [apply Q2R_1|apply U].
  Qed.

  Lemma same_point x : same x (point x). Proof. easy. Qed.

  Lemma moved_ok e x y w : same x y -> same (moved e x w) (times (matrix e) (lift sys y (point w))).
  Proof.
    intros X k. unfold point, moved, times. change 0%Q with (at_point x w []) at 1. rewrite map_nth.
    apply at_point_ok; [easy|apply same_point].
  Qed.

  Lemma may_act_ok e l x y w : In e (edges sys) -> same x y -> may_act e l x w = true -> acts sys e l y (point w).
  Proof.
    intros Edge X [[Source Walls]%andb_prop Allowed]%andb_prop. rewrite forallb_forall in *. unpack.
    split; [easy|]. split; [easy|]. split.
    - intros j low high E. specialize (Allowed j). rewrite (nth_error_nth _ _ _ E) in Allowed.
      lapply Allowed; [intro; now unpack|]. apply in_seq. split; [lia|]. apply nth_error_Some. congruence.
    - intros h H%Walls. unpack. now rewrite Q2R_0, (at_point_ok _ y _ (point w)) in H.
  Qed.

  Lemma lies_in_ok union l x y : same x y -> lies_in union l x = true -> inside sys union l y.
  Proof.
    intros X (p & P & [[Home Weak]%andb_prop Strict]%andb_prop)%existsb_exists. rewrite forallb_forall in *. unpack.
    assert (Z : same [] (fun _ => 0)) by (intros []; apply Q2R_0).
    exists p. repeat split; auto; [intros h H%Weak|intros h H%Strict]; unpack;
      now rewrite Q2R_0, (at_point_ok _ _ _ _ _ X Z) in H.
  Qed.

  Theorem unsafety_is_sound initial hazards l0 x0 steps :
    check_unsafe initial hazards l0 x0 steps = true -> can_reach sys initial hazards.
  Proof.
    intros [Start%(lies_in_ok _ _ _ _ (same_point x0)) Ends]%andb_prop.
    enough (H : forall l x y k, same x y -> reaches sys l0 (point x0) 0 k l y -> ends_in hazards l x steps = true ->
      can_reach sys initial hazards) by exact (H _ _ _ _ (same_point x0) (at_start _ _ _) Ends).
    clear Ends. induction steps as [|[n w] rest IH]; simpl; intros l x y k X Reaches Ends.
    - exists l0, (point x0), 0, k, l, y. eauto using lies_in_ok.
    - destruct (nth_error _ _) as [e|] eqn:E; [|easy]. destruct (motion e) eqn:IsMap; [easy|].
      apply andb_prop in Ends as [Acts Ends]. apply (IH _ _ _ (S k) (moved_ok e x y w X)) in Ends; [easy|].
      apply (by_jump _ _ _ _ _ l); eauto using may_act_ok, nth_error_In.
  Qed.
End Points.
